/** What happens to logs on real machines. */
import {
  appendFileSync,
  closeSync,
  copyFileSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { crc32, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { StoredPositions } from '../../../../src/store/positions.ts';
import { Store } from '../../../../src/store/store.ts';
import { load } from '../../../support/agent.ts';
import { pipeline, taildir } from '../../../support/configs.ts';
import { bodiesOf, numbered } from '../../../support/events.ts';
import { tempDir } from '../../../support/files.ts';
import { headgate } from '../../../support/processes.ts';
import { openBelow, tail } from '../../../support/tailing.ts';

const text = (lines) => `${lines.join('\n')}\n`;
const BANNER = numbered(100).map((n) => `banner line ${n}`);
const onLinux = test.runIf(process.platform === 'linux');

/** A folder, and the path of a name in it. */
function folder(files = {}) {
  const logs = tempDir(files);
  return [logs, (name) => join(logs, name)];
}

function copyTruncate(file, to) {
  copyFileSync(file, to);
  truncateSync(file);
}

function compress(file) {
  const { mtimeMs } = statSync(file);
  writeFileSync(`${file}.gz`, gzipSync(readFileSync(file)));
  utimesSync(`${file}.gz`, mtimeMs / 1000, mtimeMs / 1000);
  rmSync(file);
}

describe.each([
  ['rename', renameSync],
  ['copytruncate', copyTruncate],
])('%s, three times while the channel is full', (_, rotate) => {
  test.each([
    ['each seen', true],
    ['all between two looks', false],
  ])('%s', async (_, isSeen) => {
    const [logs, at] = folder({ 'app.log': text(numbered(500)), 'app.log.9': 'from before\n' });
    const source = await tail(logs, 'app.log', { batchSize: 100 }, tempDir(), { capacity: 100 });
    for (let i = 0; i < 3; i++) {
      for (let n = i; n > 0; n--) renameSync(at(`app.log.${n}`), at(`app.log.${n + 1}`));
      rotate(at('app.log'), at('app.log.1'));
      appendFileSync(at('app.log'), text(numbered(600, 500 + 600 * i)));
      if (isSeen) await source.look();
    }
    await source.look();
    expect(bodiesOf(await source.pull(2300))).toEqual(numbered(2300));
    expect(source.counters.FileLossCount).toBe(0);
  });
});

onLinux.each(['olddir', 'symlink'])(
  'a log that is rotated into another folder is read to its end, then closed (%s)',
  async (way) => {
    const [[logs, at], [elsewhere, there]] = [folder(), folder()];
    const file = way === 'olddir' ? at('app.log') : there('0.log');
    if (way === 'symlink') symlinkSync(file, at('app.log'));
    const writer = openSync(file, 'a');
    const source = await tail(logs, 'app.log');
    renameSync(file, there('old'));
    writeFileSync(file, '');
    for (const line of numbered(30)) {
      writeSync(writer, `${line}\n`);
      await source.look(line === '20' ? 200_000 : 200);
    }
    closeSync(writer);
    appendFileSync(file, '30\n');
    await source.looks(3, 10_000);
    expect(await source.lines()).toEqual(numbered(31));
    expect(openBelow(elsewhere)).not.toContain('old');
  },
);

test.each([
  ['longer', numbered(50, 100)],
  ['shorter', ['100']],
])('two logs with one banner are both read, though one is rewritten as the other, %s one appears', async (_, own) => {
  const [logs, at] = folder({ 'a.log': text([...BANNER, ...numbered(10)]) });
  const source = await tail(logs, '.*\\.log', { fileHeader: true });
  await source.events();
  writeFileSync(at('a.log'), 'anew\n');
  writeFileSync(at('b.log'), text([...BANNER, ...own]));
  await source.looks(3);
  const events = await source.events();
  const of = (name) => bodiesOf(events.filter(({ headers }) => headers.file === at(name)));
  expect([of('a.log'), of('b.log')]).toEqual([['anew'], [...BANNER, ...own]]);
});

test.each([false, true])(
  'a file that does not match is never read, though it has the inode of an empty log (stopped: %s)',
  async (isStopped) => {
    const [logs, at] = folder({ 'app.log': '' });
    let source = await tail(logs, 'app.log');
    if (isStopped) await source.stop();
    // To a stopped gateway a rename looks just like a new file with the old inode, and it does not depend on luck.
    if (isStopped) renameSync(at('app.log'), at('private.txt'));
    else rmSync(at('app.log'));
    appendFileSync(at('private.txt'), 'secret\n');
    if (isStopped) source = await tail(logs, 'app.log', {}, source.directory);
    await source.looks(3);
    expect(source.status().depth).toBe(0);
  },
);

test.each([
  [
    'is replaced by a longer copy',
    async (at) => {
      writeFileSync(at('a/.tmp'), 'one\ntwo\n');
      renameSync(at('a/.tmp'), at('a/app.log'));
    },
  ],
  [
    'leaves and comes back',
    async (at, source) => {
      const away = join(tempDir(), 'x');
      renameSync(at('a/app.log'), away);
      await source.looks(4, 60_000);
      renameSync(away, at('a/app.log'));
      appendFileSync(at('a/app.log'), 'two\n');
    },
  ],
  [
    'moves to another tailed folder',
    async (at) => {
      renameSync(at('a/app.log'), at('b/app.log'));
      appendFileSync(at('b/app.log'), 'two\n');
    },
  ],
  [
    'moves there from another disk',
    async (at, source) => {
      copyFileSync(at('a/app.log'), at('b/app.log'));
      await source.look();
      rmSync(at('a/app.log'));
      appendFileSync(at('b/app.log'), 'two\n');
    },
  ],
  [
    'gets a second name',
    async (at) => {
      linkSync(at('a/app.log'), at('b/app.log'));
      appendFileSync(at('b/app.log'), 'two\n');
    },
  ],
])('each line of a file that %s comes once', async (_, change) => {
  const [logs, at] = folder({ 'a/app.log': 'one\n', 'b/other': '' });
  const source = await tail(logs, '*/app.log');
  await change(at, source);
  await source.looks(4);
  expect(await source.lines()).toEqual(['one', 'two']);
});

test('a source that is renamed carries on, and again when it is renamed back', async () => {
  const [logs, at] = folder({ 'app.log': '' });
  const directory = tempDir();
  for (const name of ['r1', 'tail', 'r1']) {
    appendFileSync(at('app.log'), `as ${name}\n`);
    const source = await tail(logs, 'app.log', { skipToEnd: name === 'tail' }, directory, { name });
    expect(await source.lines()).toEqual([`as ${name}`]);
    await source.stop();
  }
});

test('a pattern that is wrong for one start costs no position', async () => {
  const [logs, at] = folder({ 'app.log': 'one\n' });
  const directory = tempDir();
  for (const pattern of ['app.log', 'apl.log']) await (await tail(logs, pattern, {}, directory)).stop();
  appendFileSync(at('app.log'), 'two\n');
  expect(await (await tail(logs, 'app.log', {}, directory)).lines()).toEqual(['one', 'two']);
});

test('the hole that copytruncate leaves under a writer that does not append is passed over', async () => {
  const [logs, at] = folder();
  const writer = openSync(at('app.log'), 'w');
  const source = await tail(logs, 'app.log');
  const long = 'x'.repeat(300_001);
  for (const [i, line] of [long, 'two', 'three'].entries()) {
    writeSync(writer, `${line}\n`);
    await source.look();
    copyTruncate(at('app.log'), at(`app.log-2026122${i}`));
  }
  closeSync(writer);
  expect((await source.lines()).map((line) => (line === long ? 'one' : line))).toEqual(['one', 'two', 'three']);
});

test.each(['app.log', 'app.log.*'])(
  'with %s, unread lines come out of a gzip file, and nothing else does',
  async (pattern) => {
    const [logs, at] = folder({ 'app.log': 'one\n' });
    const source = await tail(logs, pattern);
    appendFileSync(at('app.log'), 'two\n');
    copyTruncate(at('app.log'), at('app.log.1'));
    compress(at('app.log.1'));
    appendFileSync(at('app.log'), 'three\n');
    await source.looks(3);
    renameSync(at('app.log.1.gz'), at('app.log.2.gz'));
    renameSync(at('app.log'), at('app.log.1'));
    await source.look();
    compress(at('app.log.1'));
    await source.looks(4, 120_000);
    await source.stop();
    expect(await (await tail(logs, pattern, {}, source.directory)).lines()).toEqual(['one', 'two', 'three']);
  },
);

test('a log that is truncated and has grown past the old position by the next look is read from its start', async () => {
  const [logs, at] = folder({ 'app.log': 'one\n' });
  const source = await tail(logs, 'app.log');
  writeFileSync(at('app.log'), 'two\nthree\n');
  await source.looks(2);
  expect(await source.lines()).toEqual(['one', 'two', 'three']);
});

test('a log whose read part is punched out, to free its space, is not read again', async () => {
  const [logs, at] = folder({ 'app.log': text(numbered(3000)) });
  const source = await tail(logs, 'app.log');
  writeFileSync(at('app.log'), Buffer.alloc(8192), { flag: 'r+' });
  appendFileSync(at('app.log'), '3000\n');
  await source.looks(2);
  expect(await source.lines()).toEqual(numbered(3001));
});

test('copytruncate behind a link, and into a folder of rotatedDirs, loses no unread line', async () => {
  const [[logs, at], [, real], [archive, old]] = [folder(), folder({ '0.log': 'one\n' }), folder()];
  symlinkSync(real('0.log'), at('app.log'));
  const source = await tail(logs, 'app.log', { rotatedDirs: archive });
  for (const [line, to] of [
    ['two', real('0.log.1')],
    ['three', old('0.log.1')],
  ]) {
    appendFileSync(real('0.log'), `${line}\n`);
    copyTruncate(real('0.log'), to);
    appendFileSync(real('0.log'), `after ${line}\n`);
    await source.looks(2);
  }
  expect(await source.lines()).toEqual(['one', 'two', 'after two', 'three', 'after three']);
});

test('a broken gzip file and one of another packing are named, and give no events', async () => {
  const files = {
    'a.gz': gzipSync('one\n').subarray(0, 20),
    'b.xz': Buffer.from('fd377a585a000a0a', 'hex'),
    c: 'good\n',
  };
  const [logs, at] = folder(files);
  const source = await tail(logs, '.*');
  await source.looks(2);
  expect(source.logged.warnings().sort()).toEqual([
    expect.stringMatching(/b.xz is not read: it is compressed with xz/),
    expect.stringMatching(/a.gz.*not a whole gzip file/),
  ]);
  expect(source.state()).toMatchObject({ state: 'failing', cause: expect.stringContaining('a.gz') });
  writeFileSync(at('a.gz'), gzipSync('one\n'));
  await source.looks(3);
  expect([await source.lines(), source.state().state]).toEqual([['good', 'one'], 'ok']);
});

test('lines that are gone are named by file and range, and counted', async () => {
  const [logs, at] = folder({ 'app.log': 'one\ntwo\n' });
  const source = await tail(logs, 'app.log', { batchSize: 1 }, tempDir(), { capacity: 1 });
  appendFileSync(at('app.log'), 'three\n');
  await source.look();
  writeFileSync(at('app.log'), '4\n');
  await source.looks(2);
  expect(source.logged.warnings()).toEqual([expect.stringContaining(`lost bytes 8 to 14 of ${at('app.log')}`)]);
  expect(source.counters).toMatchObject({ FileLossCount: 1, FileLostByteCount: 6 });
  expect(bodiesOf(await source.pull(3))).toEqual(['one', 'two', '4']);
});

onLinux('no more files are held open than the cap, and all are read', async () => {
  const [logs] = folder(Object.fromEntries(numbered(300).map((n) => [`f${n}x`, `${n}\n`])));
  const source = await tail(logs, '.*', { maxOpenFiles: 10 });
  expect([(await source.lines()).length, openBelow(logs).length]).toEqual([300, 10]);
});

onLinux('a name that is not UTF-8 is read', async () => {
  const [logs] = folder();
  writeFileSync(Buffer.concat([Buffer.from(`${logs}/`), Buffer.from('c8d5d6be2e6c6f67', 'hex')]), 'one\n');
  const source = await tail(logs, '.*\\.log', { fileHeader: true });
  await source.stop();
  const events = await (await tail(logs, '.*\\.log', {}, source.directory)).events();
  expect(events).toEqual([{ headers: { file: `${logs}/\\xc8\\xd5\\xd6\\xbe.log` }, body: Buffer.from('one') }]);
});

test('a file that cannot be reached stays in the state while the rest flows', async () => {
  const [logs, at] = folder({ 'a.log': 'one\n' });
  symlinkSync(at('loop.log'), at('loop.log'));
  const source = await tail(logs, '.*\\.log');
  appendFileSync(at('a.log'), 'two\n');
  await source.look();
  expect([await source.lines(), source.state().cause]).toEqual([['one', 'two'], expect.stringContaining('loop.log')]);
  rmSync(at('loop.log'));
  await source.look();
  expect([source.state().state, source.logged.warnings().length]).toEqual(['ok', 1]);
});

test("a store's files are never opened, under any name, so it stays locked", async () => {
  const directory = tempDir({ 'data/app.log': 'one\n' });
  const data = join(directory, 'data');
  const source = await tail(data, '.*', {}, directory);
  linkSync(join(data, 'headgate.db'), join(data, 'hard'));
  symlinkSync(join(data, 'headgate.db-wal'), join(data, 'soft'));
  await source.looks(3, 120_000);
  const other = await headgate(['queue', 'stats', '--data-dir', data]).exited;
  expect([await source.lines(), other.stderr]).toEqual([['one'], expect.stringContaining('is in use')]);
});

test('wildcards reach folders at one depth or at any, and those that appear later', async () => {
  const [logs, at] = folder({ 'a/app.log': 'a\n', 'app.log': 'top\n', 'a/other.log': 'no\n' });
  const [one, any] = [await tail(logs, '*/app.log'), await tail(logs, '**/app.log')];
  mkdirSync(at('b/deep'), { recursive: true });
  for (const name of ['b', 'b/deep']) writeFileSync(at(`${name}/app.log`), `${name}\n`);
  for (const source of [one, any]) await source.look();
  expect([(await one.lines()).sort(), (await any.lines()).sort()]).toEqual([
    ['a', 'b'],
    ['a', 'b', 'b/deep', 'top'],
  ]);
});

test('a regular expression for a folder is refused, with the right spelling', async () => {
  const { problems } = await load(pipeline({ source: taildir('/logs', '.*/app.log') }));
  expect(problems).toMatchObject([{ severity: 'error', cause: expect.stringContaining('write * in place of .*') }]);
});

test('a stack trace is one event, and a restart in its middle does not split it', async () => {
  const [logs, at] = folder({ 'app.log': '1 ok\r\n2 failed\r\n  at a\r\n' });
  const keys = { 'multiline.start': '^\\d' };
  const first = await tail(logs, 'app.log', keys);
  await first.stop();
  appendFileSync(at('app.log'), '  at b\r\n');
  const source = await tail(logs, 'app.log', keys, first.directory);
  await source.look(800);
  expect(source.status().depth).toBe(1);
  await source.look();
  expect(await source.lines()).toEqual(['1 ok', '2 failed\n  at a\n  at b']);
});

test('positions of release 0.1 carry over, through a rotation and past a gzip file', async () => {
  const [logs, at] = folder({ 'app.log': 'read\nunread\n', 'app.log.2.gz': gzipSync('sent long ago\n') });
  const directory = tempDir();
  const entry = (name, position) => {
    const sum = crc32(readFileSync(at(name)).subarray(0, position));
    const value = {
      path: at(name),
      origin: { path: at(name), group: 'g' },
      at: { position, head: [position, sum], tail: sum },
    };
    return [`${logs}:${statSync(at(name), { bigint: true }).ino}`, JSON.stringify(value)];
  };
  const store = await Store.open(join(directory, 'data'));
  await new StoredPositions(store, 'source/r1/TAILDIR').write([
    ['seeded', '{}'],
    entry('app.log', 5),
    entry('app.log.2.gz', 20),
  ]);
  await store.close();
  renameSync(at('app.log'), at('app.log.1'));
  writeFileSync(at('app.log'), 'new\n');
  await (await tail(logs, 'app.log.*', {}, directory)).stop();
  expect(await (await tail(logs, 'app.log.*', {}, directory)).lines()).toEqual(['unread', 'new']);
});
