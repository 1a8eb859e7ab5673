import {
  appendFileSync,
  closeSync,
  copyFileSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bodiesOf } from '../../../support/events.ts';
import { savedForms, tempDir, tempFile } from '../../../support/files.ts';
import { tail } from '../../../support/tailing.ts';

test('follows a file, and holds an unfinished line back until it is idle', async () => {
  const logs = tempDir({ 'a.log': 'one\r\ntw', 'b.txt': 'no\n' });
  const source = await tail(logs, '.*\\.log', { fileHeader: true, byteOffsetHeader: true, 'headers.g.app': 'shop' });
  appendFileSync(join(logs, 'a.log'), 'o\nthr');
  await source.look();
  const events = await source.events();
  expect([bodiesOf(events), events[1].headers]).toEqual([
    ['one', 'two'],
    { app: 'shop', file: join(logs, 'a.log'), byteoffset: '5' },
  ]);
  await source.look(120_000);
  expect(await source.lines()).toEqual(['thr']);
});

test('a file reads alike however it was saved', async () => {
  expect(await (await tail(tempDir(savedForms('naïve\nb\n')), '.*')).lines()).toEqual(
    Array(6).fill(['naïve', 'b']).flat(),
  );
});

const ROTATIONS = {
  rename: (file, to) => renameSync(file, to),
  'copy-truncate'(file, to) {
    copyFileSync(file, to);
    truncateSync(file);
  },
};

describe.each(Object.entries(ROTATIONS))('%s rotation', (_, rotate) => {
  test.each([
    ['app.log', false],
    ['app.log.*', false],
    ['app.log', true],
    ['app.log.*', true],
  ])('with the pattern %s loses and repeats nothing (while stopped: %s)', async (pattern, isStopped) => {
    const logs = tempDir({ 'app.log': 'one\n' });
    const file = join(logs, 'app.log');
    let source = await tail(logs, pattern);
    for (const [unread, fresh] of [
      ['two', 'three is longer'],
      ['four', '5'],
    ]) {
      if (isStopped) await source.stop();
      appendFileSync(file, `${unread}\n`);
      if (unread === 'four') renameSync(`${file}.1`, `${file}.2`);
      rotate(file, `${file}.1`);
      appendFileSync(file, `${fresh}\n`);
      if (isStopped) source = await tail(logs, pattern, {}, source.directory);
      await source.look();
    }
    await source.look(5000);
    expect(await source.lines()).toEqual(['one', 'two', 'three is longer', 'four', '5']);
  });
});

test('a copy that is seen before its original is truncated is not read again', async () => {
  const logs = tempDir({ 'app.log': 'one\n' });
  const source = await tail(logs, 'app.log.*');
  copyFileSync(join(logs, 'app.log'), join(logs, 'app.log.1'));
  await source.look();
  truncateSync(join(logs, 'app.log'));
  await source.look();
  await source.look(5000);
  expect(await source.lines()).toEqual(['one']);
});

test('another file with the same content is read all the same', async () => {
  const logs = tempDir({ a: 'same\n' });
  const source = await tail(logs, '.*');
  writeFileSync(join(logs, 'b'), 'same\n');
  await source.look();
  await source.look(5000);
  expect(await source.lines()).toEqual(['same', 'same']);
});

test('what is written to a file after it was renamed or deleted is read', async () => {
  const logs = tempDir({ 'app.log': 'one\n' });
  const source = await tail(logs, 'app.log');
  const writer = openSync(join(logs, 'app.log'), 'a');
  renameSync(join(logs, 'app.log'), join(logs, 'old'));
  await source.look();
  writeSync(writer, 'two\n');
  await source.look();
  rmSync(join(logs, 'old'));
  writeSync(writer, 'three');
  closeSync(writer);
  await source.look();
  await source.look(120_000);
  await source.look(120_000);
  expect(await source.lines()).toEqual(['one', 'two', 'three']);
});

test("Flume's positions and skipToEnd apply at the very first start only", async () => {
  const logs = tempDir({ a: 'read\nunread\n', b: 'skipped\n' });
  const positionFile = tempFile(
    'p.json',
    `[{"inode":${statSync(join(logs, 'a'), { bigint: true }).ino},"pos":5,"file":"${logs}/a"}]`,
  );
  const first = await tail(logs, '.*', { positionFile, skipToEnd: true });
  expect(await first.lines()).toEqual(['unread']);
  await first.stop();
  writeFileSync(join(logs, 'c'), 'came meanwhile\n');
  expect(await (await tail(logs, '.*', { positionFile, skipToEnd: true }, first.directory)).lines()).toEqual([
    'came meanwhile',
  ]);
});
