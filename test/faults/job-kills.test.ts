import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sqlite } from '../../src/store/sqlite.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';

const jobConfig = (keys = {}) => pipeline({ sink: { type: 'job', module: './job.ts', batchMs: 20, ...keys } });
const depthOf = async (gateway) => (await gateway.get('/api/v1/channels'))[0].depth;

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
