import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sqlite } from '../../src/store/sqlite.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';

const jobConfig = (keys = {}) => pipeline({ sink: { type: 'job', module: './job.ts', batchMs: 20, ...keys } });
const depthOf = async (gateway) => (await gateway.get('/api/v1/channels'))[0].depth;

const onEachEvent = (statement) => `// A job.
export default (events) => {
  events.foreachRDD((batch: object[]) => {
    if (batch.length > 0) { console.log('began'); ${statement}; }
  });
};`;

test.each([
  ['throws', onEachEvent("throw new Error('boom')"), /boom \(at [^"]*job\.ts:4\)/],
  [
    'throws outside a batch',
    onEachEvent("setImmediate(() => { throw new Error('stray') }); return new Promise(() => {})"),
    /stray \(at [^"]*job\.ts:4\)/,
  ],
  ['spins', onEachEvent('for (;;);'), /began/],
  [
    'fills its heap',
    onEachEvent('for (const all = []; ; ) all.push(Array.from({ length: 1000 }, () => Math.random()))'),
    /ran out of its 64 MB of heap/,
  ],
  ['exits', onEachEvent('process.exit(3)'), /ended with the code 3/],
  ['does not compile', 'export default (events) => {\n  events.print(;\n};', /job\.ts:2/],
  ['exports no job', 'export const job = 1;', /must export a job by default/],
])('when a job %s, the gateway keeps ingesting and loses nothing', async (_, source, symptom) => {
  const args = ['--shutdown-timeout', '200ms'];
  const gateway = await spawnAgent(jobConfig({ maxHeapMb: 64 }), { directory: tempDir({ 'job.ts': source }), args });
  const client = pushClient(gateway.source());
  await client.send(eventsOf('a'));
  await gateway.waitFor(symptom);
  await client.send(eventsOf('b'));
  expect(await depthOf(gateway)).toBe(2);
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });
});

test('a job that is mended is picked up, with the batch that it died on', async () => {
  const directory = tempDir({ 'job.ts': onEachEvent('process.exit(3)') });
  const gateway = await spawnAgent(jobConfig(), { directory });
  await pushClient(gateway.source()).send(eventsOf('a', 'b'));
  await gateway.waitFor(/the job failed/);
  writeFileSync(
    join(directory, 'job.ts'),
    "import { seconds } from 'headgate';\nexport default (events) => events.count().map(seconds).print();",
  );
  await gateway.waitFor(/^2000$/m);
  await expect.poll(() => depthOf(gateway)).toBe(0);
});

test('a stop gives the job one last batch', async () => {
  const directory = tempDir({
    'job.ts': "export default (events) => { events.count().print(); console.log('defined'); }",
  });
  const gateway = await spawnAgent(jobConfig({ batchMs: 3_600_000 }), { directory });
  await pushClient(gateway.source()).send(eventsOf('a', 'b', 'c'));
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^3$/m) });
});

const COUNTING_JOB = `
const add = (a, b) => a + b;
const setUp = 'CREATE TABLE IF NOT EXISTS counts (way, word, n, PRIMARY KEY (way, word))';
const into = (way, update) => \`INSERT INTO counts VALUES ('\${way}', ?, ?) ON CONFLICT DO UPDATE SET n = \${update}\`;

export default (events) => {
  const ids = events.map((event) => Number(event.body));
  const ones = ids.map((id) => [id % 7, 1]);
  const save = (stream, way, update = 'n + excluded.n') => stream.saveToSqlite('out.db', into(way, update), { setUp });
  save(ones.updateStateByKey((values, total = 0) => total + values.length), 'state', 'excluded.n');
  save(ones.reduceByKeyAndWindow(add, 60, 60), 'tumbling');
  save(ones.reduceByKeyAndWindow(add, 120, 40, { inverse: (a, b) => a - b }), 'sliding');
  save(ids.eventTimeWindows((id) => id, 700).countByKey((id) => id % 7).map(([{ key }, n]) => [key, n]), 'event time');
};`;

test('a stateful, windowed job that is killed 30 times under load ends with exact counts', {
  timeout: 240_000,
}, async () => {
  const random = seededRandom(SEED);
  const directory = tempDir({ 'job.ts': COUNTING_JOB });
  const options = { directory, cwd: directory };
  const EACH_WORD = 30_000;
  const loading = await spawnAgent(pipeline(), options);
  await pushClient(loading.source()).send(numbered(7 * EACH_WORD).map((body) => ({ body })));
  await loading.kill();

  const config = jobConfig({ maxRate: 20_000 });
  for (let kills = 0; kills < 30; kills++) {
    const gateway = await spawnAgent(config, options);
    // The moment is a random number of requests after the job's first commit, so it falls anywhere in a batch.
    const before = await depthOf(gateway);
    await expect.poll(() => depthOf(gateway)).toBeLessThan(before);
    for (let left = random(40); left > 0; left--) await depthOf(gateway);
    await gateway.kill();
  }

  const gateway = await spawnAgent(jobConfig(), options);
  const counts = () =>
    new Sqlite(join(directory, 'out.db'))
      .prepare('SELECT way, count(*), min(n), max(n) FROM counts GROUP BY 1')
      .raw()
      .all();
  const exactly = (way, n) => [way, 7, n, n];
  await expect.poll(() => depthOf(gateway)).toBe(0);
  // The last event-time window never closes, and each event is in three sliding ones.
  await expect
    .poll(counts, { interval: 100 })
    .toEqual([
      exactly('event time', EACH_WORD - 100),
      exactly('sliding', 3 * EACH_WORD),
      exactly('state', EACH_WORD),
      exactly('tumbling', EACH_WORD),
    ]);
});
