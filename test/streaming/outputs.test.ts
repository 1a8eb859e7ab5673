import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Sqlite } from '../../src/store/sqlite.ts';
import { tempDir } from '../support/files.ts';
import { manualContext } from '../support/streaming.ts';

test("print writes Spark's lines", async () => {
  let printed = '';
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((text, done) => {
    printed += text;
    done();
  });
  onTestFinished(() => write.mockRestore());
  const { ssc, tick } = manualContext({ startTime: 1_700_000_000_000 });
  ssc.queueStream([[['x', [3, undefined]], 'a\u001b[2J', 'more']]).print(2);
  await ssc.start();
  await tick(2);
  const head = (time) => `${'-'.repeat(43)}\nTime: ${time} ms\n${'-'.repeat(43)}\n`;
  expect(printed).toBe(`${head(1_700_000_001_000)}(x,(3,None))\na\\u001b[2J\n...\n\n${head(1_700_000_002_000)}\n`);
});

test("saveAsTextFiles writes Spark's layout, and replaces what an earlier attempt left", async () => {
  const directory = tempDir({ 'out-1000.txt/part-00007': 'stale', '.out-1000.txt.tmp/part-00000': 'torn' });
  const { ssc, tick } = manualContext();
  ssc
    .queueStream([
      [
        ['a', 1],
        ['b', 2],
        ['c', 3],
      ],
    ])
    .repartition(2)
    .saveAsTextFiles(join(directory, 'out'), 'txt');
  await ssc.start();
  await tick();
  const batch = join(directory, 'out-1000.txt');
  expect(readdirSync(directory)).toEqual(['out-1000.txt']);
  expect(
    readdirSync(batch)
      .sort()
      .map((name) => [name, readFileSync(join(batch, name), 'utf8')]),
  ).toEqual([
    ['_SUCCESS', ''],
    ['part-00000', '(a,1)\n'],
    ['part-00001', '(b,2)\n(c,3)\n'],
  ]);
});

test('saveToSqlite binds records as values, never as SQL', async () => {
  const file = join(tempDir(), 'out.db');
  const { ssc, tick } = manualContext();
  const text = "'); DROP TABLE t; --";
  const setUp = 'CREATE TABLE IF NOT EXISTS t (a TEXT, b TEXT)';
  ssc.queueStream([[[text, 1]]]).saveToSqlite(file, 'INSERT INTO t VALUES (?, ?)', { setUp });
  ssc.queueStream([[{ a: new Date(0), b: undefined }]]).saveToSqlite(file, 'INSERT INTO t VALUES (:a, :b)');
  await ssc.start();
  await tick();
  expect(new Sqlite(file).prepare('SELECT * FROM t').raw().all()).toEqual([
    [text, '1'],
    ['1970-01-01T00:00:00.000Z', null],
  ]);
});
