import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sqlite } from '../../src/store/sqlite.ts';
import { Store } from '../../src/store/store.ts';
import { startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { launchAgent, spawnAgent } from '../support/processes.ts';

function edit(directory, sql) {
  new Sqlite(join(directory, 'headgate.db')).exec(sql).close();
}

test('a second process on a store is refused, and told who has it', async () => {
  const first = await spawnAgent(pipeline());
  const { code, stderr } = await launchAgent(pipeline(), { directory: first.directory }).exited;
  expect(code).toBe(1);
  expect(stderr).toContain(`${join(first.directory, 'data', 'headgate.db')} is in use by process ${first.child.pid}`);
});

test.each([
  [
    'a newer format',
    async (directory) => (await Store.open(directory)).close().then(() => edit(directory, 'PRAGMA user_version = 99')),
    /format 99.*upgrade/,
  ],
  ["another program's database", (directory) => edit(directory, 'CREATE TABLE theirs (x)'), /another program's/],
])('%s is refused and left as it was', async (_, prepare, message) => {
  const directory = tempDir();
  await prepare(directory);
  const before = readFileSync(join(directory, 'headgate.db'));
  const files = readdirSync(directory);
  await expect(Store.open(directory)).rejects.toThrow(message);
  expect(readFileSync(join(directory, 'headgate.db')).equals(before)).toBe(true);
  expect(readdirSync(directory)).toEqual(files);
});

test('a file that is no database is refused and left as it was', async () => {
  const text = 'not a database\n'.repeat(100);
  const directory = tempDir({ 'headgate.db': text });
  await expect(Store.open(directory)).rejects.toThrow('is not a Headgate store');
  expect(readFileSync(join(directory, 'headgate.db'), 'utf8')).toBe(text);
});

test.each([
  [
    'altered',
    "UPDATE batches SET events = cast(replace(events, 'bad', 'BAD') AS BLOB) WHERE instr(events, 'bad')",
    /checksum/,
  ],
  ['missing', "DELETE FROM batches WHERE instr(events, 'bad')", /missing/],
])('a row that is %s is reported by its offsets, and the rest flows', async (_, damage, cause) => {
  const before = await startAgent(pipeline());
  for (const bodies of [['a'], ['bad', 'too'], ['z']]) await before.send(eventsOf(...bodies));
  await before.stop();
  edit(join(before.directory, 'data'), damage);

  const after = await startAgent(pipeline(), { directory: before.directory });
  expect(bodiesOf(await after.pull(2))).toEqual(['a', 'z']);
  expect(after.logged.warnings()).toEqual([expect.stringMatching(/offsets 1 to 2/)]);
  expect(after.logged.warnings()[0]).toMatch(cause);
  expect(after.status()).toMatchObject({ depth: 0, bytes: 0 });
});

test('the space of a drained backlog is given back', async () => {
  const gateway = await startAgent(pipeline());
  const data = join(gateway.directory, 'data');
  const megabytes = () => readdirSync(data).reduce((sum, name) => sum + statSync(join(data, name)).size, 0) / 2 ** 20;
  for (let i = 0; i < 20; i++) await gateway.send(eventsOf(...Array(4).fill(Buffer.alloc(2 ** 20))));
  expect(megabytes()).toBeGreaterThan(80);
  await gateway.pull(80);
  await expect.poll(megabytes).toBeLessThan(10);
});
