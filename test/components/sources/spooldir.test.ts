import {
  appendFileSync,
  closeSync,
  existsSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { expect, test } from 'vitest';
import { diagnoseSource } from '../../../src/admin/diagnosis.ts';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { startAgent } from '../../support/agent.ts';
import { whenReady } from '../../support/child.ts';
import { collectFrom } from '../../support/clients.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf, numbered } from '../../support/events.ts';
import { filesIn, inProject, savedForms, tempDir } from '../../support/files.ts';
import { headgate, spawnAgent } from '../../support/processes.ts';

const config = (spoolDir, keys = {}, channel = {}) =>
  pipeline({ source: { type: 'spooldir', spoolDir, settleMs: 0, pollDelay: 10, ...keys }, channel });
const onLinux = test.runIf(process.platform === 'linux');
const namesIn = (directory) => expect.poll(() => Object.keys(filesIn(directory)));

test('reads the files oldest first, with their names, and marks them as done', async () => {
  const spool = tempDir({ new: 'c', 'sub/old': 'a\r\n\nb\n', empty: '', '.hidden': 'no', 'x.tmp': 'no' });
  utimesSync(join(spool, 'sub/old'), 1, 1);
  const gateway = await startAgent(
    config(spool, {
      recursiveDirectorySearch: true,
      ignorePattern: '.*\\.tmp',
      fileHeader: true,
      basenameHeader: true,
    }),
  );
  const events = await gateway.pull(4);
  expect([bodiesOf(events), events[0].headers]).toEqual([
    ['a', '', 'b', 'c'],
    { file: join(spool, 'sub/old'), basename: 'old' },
  ]);
  await namesIn(spool).toEqual(['.hidden', 'empty.COMPLETED', 'new.COMPLETED', 'sub/old.COMPLETED', 'x.tmp']);
});

test.each([
  [{ deletePolicy: 'IMMEDIATE' }, []],
  [{ trackingPolicy: 'tracker_dir' }, ['.flumespool/a.COMPLETED', 'a']],
])('with %j a file is read once too', async (keys, names) => {
  const spool = tempDir({ a: 'one\n' });
  const first = await startAgent(config(spool, keys));
  await namesIn(spool).toEqual(names);
  await first.stop();
  writeFileSync(join(spool, 'b'), 'two\n');
  expect(bodiesOf(await (await startAgent(config(spool, keys), { directory: first.directory })).pull(2))).toEqual([
    'one',
    'two',
  ]);
});

test('a file reads alike however it was saved', async () => {
  const gateway = await startAgent(config(tempDir(savedForms('naïve\nb\n'))));
  expect(bodiesOf(await gateway.pull(12))).toEqual(Array(6).fill(['naïve', 'b']).flat());
});

test.each([
  [{ inputCharset: 'windows-1252' }, 'café'],
  [{ decodeErrorPolicy: 'replace' }, 'caf\ufffd'],
  [{ decodeErrorPolicy: 'ignore' }, 'caf'],
])('with %j a legacy file gives %s', async (keys, line) => {
  const gateway = await startAgent(config(tempDir({ a: Buffer.from('café\n', 'latin1') }), keys));
  expect(bodiesOf(await gateway.pull(1))).toEqual([line]);
});

test('a bad file waits whole, with its reason, until it is mended; the others are read meanwhile', async () => {
  const spool = tempDir({
    latin: Buffer.from('ok\ncafé\n', 'latin1'),
    again: 'second\n',
    'again.COMPLETED': 'first\n',
    z: 'good\n',
  });
  const gateway = await startAgent(config(spool));
  await namesIn(spool).toEqual(['again', 'again.COMPLETED', 'latin', 'z.COMPLETED']);
  await expect
    .poll(() => gateway.logged.warnings().sort())
    .toEqual([
      expect.stringMatching(/again is left waiting: its name was used before/),
      expect.stringMatching(/latin is left waiting: line 2 is not valid UTF-8; set inputCharset/),
    ]);
  writeFileSync(join(spool, 'latin'), 'ok\ncafé\n');
  expect(bodiesOf(await gateway.pull(3))).toEqual(['good', 'ok', 'café']);
  expect(readFileSync(join(spool, 'again.COMPLETED'), 'utf8')).toBe('first\n');
});

/** A source whose looks happen only when the test says so. */
async function watch(spool, keys = {}) {
  const clock = new ManualClock();
  const gateway = await startAgent(config(spool, { settleMs: 1000, pollDelay: 500, ...keys }), { clock });
  const pass = async (looks, afterMs = 500) => {
    for (let i = 0; i <= looks; i++) {
      await expect.poll(() => clock.pending.length).toBe(1);
      if (i < looks) clock.advance(afterMs);
    }
  };
  return { ...gateway, pass };
}

test('a file that is still growing waits, and what is added after it was done is read too', async () => {
  const spool = tempDir({ a: 'one\nhal' });
  const gateway = await watch(spool);
  await gateway.pass(1);
  appendFileSync(join(spool, 'a'), 'f\n');
  await gateway.pass(2);
  expect(gateway.status().depth).toBe(0);
  await gateway.pass(1);
  expect(readdirSync(spool)).toEqual(['a.COMPLETED']);
  appendFileSync(join(spool, 'a.COMPLETED'), 'late\n');
  await gateway.pass(4);
  expect(bodiesOf(await gateway.pull(3))).toEqual(['one', 'half', 'late']);
});

onLinux.each([3000, 100_000])(
  'an upload that pauses for %d ms in mid-line is not deleted, and arrives whole',
  async (ms) => {
    const spool = tempDir();
    const upload = openSync(join(spool, 'a'), 'w');
    writeSync(upload, 'one\nhal');
    const gateway = await watch(spool, { deletePolicy: 'immediate' });
    await gateway.pass(2, ms);
    expect(readdirSync(spool)).toEqual(['a']);
    writeSync(upload, 'f\n');
    closeSync(upload);
    await gateway.pass(4);
    expect([bodiesOf(await gateway.pull(2)), readdirSync(spool)]).toEqual([['one', 'half'], []]);
  },
);

test('what a writer that cannot be seen adds to a deleted file is read too', async () => {
  const [spool, elsewhere] = [tempDir({ a: 'one\n' }), join(tempDir(), 'b')];
  linkSync(join(spool, 'a'), elsewhere);
  const gateway = await watch(spool, { deletePolicy: 'immediate' });
  await gateway.pass(3);
  expect(readdirSync(spool)).toEqual([]);
  appendFileSync(elsewhere, 'two\nthree');
  await gateway.pass(2, 60_000);
  expect(bodiesOf(await gateway.pull(3))).toEqual(['one', 'two', 'three']);
});

test('gzip files give their lines, CR alone ends a line, and a stack trace is one event', async () => {
  const spool = tempDir({ 'a.gz': gzipSync('1\r2\r at x\r'), 'b.gz': gzipSync('3\n').subarray(0, 15) });
  const gateway = await startAgent(config(spool, { 'multiline.start': '^\\d' }));
  expect(bodiesOf(await gateway.pull(2))).toEqual(['1', '2\n at x']);
  await expect.poll(gateway.logged.text).toContain('b.gz is left waiting: it is not a whole gzip file');
  expect(diagnoseSource(gateway.agent.sources.get('r1')).cause).toContain('b.gz');
});

onLinux('a name that is not UTF-8 is read, and a store in the directory is not', async () => {
  const directory = tempDir({ 'data/first': 'one\n' });
  const name = (suffix) =>
    Buffer.concat([Buffer.from(`${directory}/data/`), Buffer.from(`\xc8\xd5${suffix}`, 'latin1')]);
  writeFileSync(name(''), 'two\n');
  const gateway = await startAgent(config(join(directory, 'data')), { directory });
  expect(bodiesOf(await gateway.pull(2))).toEqual(['one', 'two']);
  await expect.poll(() => existsSync(name('.COMPLETED'))).toBe(true);
  expect([existsSync(join(directory, 'data/headgate.db')), gateway.logged.warnings()]).toEqual([true, []]);
});

test('a source that is renamed in the middle of a file carries on', async () => {
  const spool = tempDir({ a: `${numbered(30).join('\n')}\n` });
  const first = await startAgent(config(spool, { batchSize: 10 }, { capacity: 10, 'keep-alive': 0 }));
  await expect.poll(() => first.status().depth).toBe(10);
  await first.stop();
  const renamed = await startAgent(config(spool).replaceAll('r1', 'spool'), { directory: first.directory });
  await namesIn(spool).toEqual(['a.COMPLETED']);
  expect(bodiesOf(await renamed.pull(30))).toEqual(numbered(30));
});

test('a missing directory is named, and waited for', async () => {
  const spool = join(tempDir(), 'later');
  const gateway = await startAgent(config(spool));
  await expect.poll(gateway.logged.text).toContain(`there is no directory ${spool}`);
  mkdirSync(spool);
  writeFileSync(join(spool, 'a'), 'one\n');
  expect(bodiesOf(await gateway.pull(1))).toEqual(['one']);
});

test('a long line is whole by default, and split only at a limit', async () => {
  const line = 'é'.repeat(700_000);
  expect(bodiesOf(await (await startAgent(config(tempDir({ a: line })))).pull(1))[0] === line).toBe(true);
  const limited = await startAgent(config(tempDir({ a: 'abcdef\nabc\n' }), { 'deserializer.maxLineLength': 3 }));
  expect([bodiesOf(await limited.pull(3)), limited.counters.LineSplitCount]).toEqual([['abc', 'def', 'abc'], 1]);
});

test('the blob and Avro deserializers', async () => {
  const blobs = await startAgent(
    config(tempDir({ a: 'a\nbcd' }), { deserializer: 'blob', 'deserializer.maxBlobLength': 3 }),
  );
  expect(bodiesOf(await blobs.pull(2))).toEqual(['a\nb', 'cd']);
  const container = new avsc.streams.BlockEncoder('string', { codec: 'deflate' });
  container.write('a');
  const spool = tempDir({ good: Buffer.concat(await container.end('bc').toArray()), bad: 'text' });
  const records = await startAgent(config(spool, { deserializer: 'avro' }));
  // The fingerprint of "string" in Avro's own test data, little-endian.
  const headers = { 'flume.avro.schema.hash': 'c70345637248018f' };
  expect(await records.pull(2)).toEqual([
    { headers, body: Buffer.from('\x02a') },
    { headers, body: Buffer.from('\x04bc') },
  ]);
  await expect.poll(records.logged.text).toContain('bad is left waiting: it cannot be read as an Avro container');
});

test('kill -9 in the middle of a file neither loses nor repeats a line', async () => {
  const spool = tempDir({ a: `${numbered(3000).join('\n')}\n` });
  const directory = tempDir();
  for (const capacity of [700, 1900]) {
    const gateway = await spawnAgent(config(spool, { batchSize: 100 }, { capacity }), { directory });
    await expect.poll(async () => (await gateway.get('/api/v1/channels'))[0].depth).toBe(capacity);
    await gateway.kill();
  }
  const gateway = await startAgent(config(spool), { directory });
  await namesIn(spool).toEqual(['a.COMPLETED']);
  rmSync(join(spool, 'a.COMPLETED'));
  writeFileSync(join(spool, 'a'), '0\n');
  expect(bodiesOf(await gateway.pull(3001))).toEqual([...numbered(3000), '0']);
});

test("the tutorial's agent delivers every line to a poller that asks for 1,000, on flume-ng's own command line", async () => {
  const env = { SPOOL_DIR: tempDir({ a: `${numbered(5000).join('\n')}\n` }), SPARK_SINK_PORT: '0', HOME: tempDir() };
  const flags = [
    '--conf',
    'conf',
    '--conf-file',
    inProject('config/spooldir-to-spark.conf'),
    '--name',
    'a1',
    '-Xmx512m',
    '-Dflume.root.logger=INFO,console',
  ];
  const gateway = await whenReady(headgate(['agent', ...flags, '--admin-port', 0], { env }));
  expect(bodiesOf(await collectFrom(gateway.sink(), { maxBatchSize: 1000 }).until(5000))).toEqual(numbered(5000));
});
