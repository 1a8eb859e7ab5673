/** Files as other programs leave them: in progress, growing, compressed and damaged. */
import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { hadoopCodec } from '../../src/components/serializers/containers/hadoop-codecs.ts';
import { UnpackedFile } from '../../src/streaming/inputs/unpacked-file.ts';
import { numbered } from '../support/events.ts';
import { savedForms, tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { manualContext } from '../support/streaming.ts';

const CODECS = ['gzip', 'deflate', 'bzip2', 'snappy'];

async function watch(directory, { context = {}, ...options } = {}) {
  const rig = manualContext(context);
  const batches = rig.record(rig.ssc.textFileStream(directory, { newFilesOnly: false, ...options }));
  await rig.ssc.start();
  return { ...rig, next: () => rig.tick().then(() => batches.at(-1)) };
}

/** As the HDFS sink writes: a stream for each batch. */
async function pack(codec, ...texts) {
  return Buffer.concat(await Promise.all(texts.map((text) => hadoopCodec(codec).compress(Buffer.from(text)))));
}

test.each([
  ['log._COPYING_', {}],
  ['log._COPYING_', { filter: (path) => path.includes('log') }],
  ['log.tmp', {}],
  ['log.inprogress', {}],
  ['_log', {}],
  ['.log.x7Gh2k', {}],
])('a file that is written as %s is read once, under its final name', async (name, options) => {
  const directory = tempDir({ [name]: 'a\nhal' });
  const { next } = await watch(directory, options);
  expect(await next()).toEqual([]);
  appendFileSync(join(directory, name), 'f\n');
  renameSync(join(directory, name), join(directory, 'log'));
  expect([await next(), await next()]).toEqual([['a', 'half'], []]);
});

test("a glob passes over the drafts of Spark's and our outputs, unless it names them", async () => {
  const root = tempDir();
  for (const path of ['out-1/part', '.out-2.tmp/part', '_temporary/part', 'out-3._COPYING_/part']) {
    mkdirSync(dirname(join(root, path)));
    writeFileSync(join(root, path), path);
  }
  expect(await (await watch(`${root}/*`)).next()).toEqual(['out-1/part']);
  expect(await (await watch(`${root}/_*`)).next()).toEqual(['_temporary/part']);
});

test.each([
  ['log', (text) => text],
  ['log.gz', gzipSync],
])('%s is read on as it grows, as the files of file_roll do, but not once it is replaced', async (name, encode) => {
  const directory = tempDir({ [name]: encode('a\n') });
  const { next, logged } = await watch(directory);
  expect(await next()).toEqual(['a']);
  appendFileSync(join(directory, name), encode('b\n'));
  expect([await next(), await next()]).toEqual([['b'], []]);
  writeFileSync(join(directory, name), encode(numbered(99).join('\n')));
  expect([await next(), await next()]).toEqual([[], []]);
  expect(logged.warnings()).toEqual([expect.stringMatching(/has changed since it was read.*new name/)]);
});

test.each(CODECS)('%s is read through all its streams, and a file that is cut short waits', async (codec) => {
  const packed = await pack(codec, 'a\nb', '', 'c\n', 'd');
  const name = `log${hadoopCodec(codec).extension}`;
  const directory = tempDir({ [name]: packed.subarray(0, -3), plain: 'fine' });
  const { next, logged } = await watch(directory);
  expect(await next()).toEqual(['fine']);
  expect(logged.warnings()).toEqual([expect.stringMatching(/cannot read .*log.*damaged or incomplete/)]);
  appendFileSync(join(directory, name), packed.subarray(-3));
  expect([await next(), await next()]).toEqual([['a', 'bc', 'd'], []]);
});

test.each(CODECS)('%s gives any stretch of a large file, and notices damage', async (codec) => {
  const random = seededRandom(1);
  const content = Buffer.from(Array.from({ length: 120_000 }, () => random(1e6)).join('\n'));
  const packed = await pack(codec, content.subarray(0, 750_000), content.subarray(750_000));
  const open = (bytes) => new UnpackedFile(hadoopCodec(codec).unpack, async (at, n) => bytes.subarray(at, at + n));
  const file = open(packed);
  for (const [at, n] of [
    [70_000, 100_000],
    [160_000, 5],
    [3, 9],
    [690_000, 1e6],
    [2e6, 1],
  ])
    expect((await file.read(at, n)).equals(content.subarray(at, at + n))).toBe(true);
  await expect(open(Buffer.from(packed).fill(255, 20, 90)).read(0, 1e6)).rejects.toThrow(/damaged/);
});

test('gzip is known by its content, with any charset, and other compression is named', async () => {
  const forms = Object.entries(savedForms('naïve\n')).map(([name, bytes]) => [name, gzipSync(bytes)]);
  const padded = Buffer.concat([gzipSync('naïve'), Buffer.alloc(512)]);
  const { next, logged } = await watch(tempDir({ ...Object.fromEntries(forms), padded, 'log.zst': 'xx' }));
  expect(await next()).toEqual(Array(forms.length + 1).fill('naïve'));
  expect(logged.warnings()).toEqual([expect.stringMatching(/log\.zst.*only gzip.*unpack it/)]);
});

test('a large compressed file is spread over batches, and goes on after a restart', async () => {
  const lines = Array.from({ length: 10_000 }, (_, i) => String(i).padEnd(999, '.'));
  const [directory, checkpointDir] = [tempDir({ 'big.gz': gzipSync(lines.join('\n')) }), tempDir()];
  const before = await watch(directory, { context: { checkpointDir, maxBatchBytes: 1 } });
  const batches = [await before.next()];
  await before.ssc.stop();
  const after = await watch(directory, { context: { checkpointDir, maxBatchBytes: 1, startTime: 5000 } });
  for (let i = 0; i < 3; i++) batches.push(await after.next());
  expect(batches.map(({ length }) => length)).toEqual([4194, 4194, 1612, 0]);
  expect(batches.flat().join() === lines.join()).toBe(true);
});

test('a job that maxBatchBytes keeps behind its files says so', async () => {
  const directory = tempDir({ a: '1', b: '2', c: '3', d: '4' });
  const { tick, completed } = await watch(directory, { context: { batchMs: 10_000, maxBatchBytes: 1 } });
  await tick(4);
  expect(completed.slice(2).map(({ behind }) => behind)).toEqual([expect.stringMatching(/maxBatchBytes/), undefined]);
});
