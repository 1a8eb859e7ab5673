import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sqlite } from '../../src/store/sqlite.ts';
import { reload, startAgent } from '../support/agent.ts';
import { configText, pipeline } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { startKafka } from './harness/kafka.ts';

/** The next gateway need not wait long for a killed one's partitions. */
const channelOn = (kafka) => ({
  ...kafka.keys,
  'kafka.consumer.session.timeout.ms': 1500,
  'kafka.consumer.heartbeat.interval.ms': 300,
});

/** Counts each event in its state, and again in an output that is exact only if a batch is replayed just as it was. */
function countingJob(more = '') {
  const directory = tempDir();
  const database = join(directory, 'out.db');
  const setUp = 'CREATE TABLE IF NOT EXISTS counts (way, id, n, PRIMARY KEY (way, id))';
  const into = (way, n) =>
    [database, `INSERT INTO counts VALUES ('${way}', ?, ?) ON CONFLICT DO UPDATE SET n = ${n}`, { setUp }]
      .map((each) => JSON.stringify(each))
      .join();
  const source = `export default (events, ssc) => {
    const ones = events.map(({ body }) => [String(body), 1]);
    ones.mapWithState((id, one, state) => {
      state.update((state.exists() ? state.get() : 0) + one);
      return [id, state.get()];
    }).saveToSqlite(${into('state', 'excluded.n')});
    ones.saveToSqlite(${into('output', 'n + excluded.n')});
    ${more}
  };`;
  const sink = { type: 'job', module: join(tempDir({ 'job.js': source }), 'job.js'), batchMs: 20, maxRate: 5000 };
  /** For each way: the events seen, and the most times that one was. */
  const counts = () => {
    const db = new Sqlite(database);
    const rows = db.exec(setUp).prepare('SELECT count(*), max(n) FROM counts GROUP BY way').raw().all();
    db.close();
    return rows;
  };
  return { directory, sink, counts };
}

const onceEach = (events: number) => [
  [events, 1],
  [events, 1],
];

async function writerTo(kafka) {
  const writer = await startAgent(configText({ channels: { c1: kafka.keys }, sinks: {} }));
  let sent = 0;
  return async (count: number) => {
    await writer.send(eventsOf(...numbered(count).map((i) => `${sent}/${i}`)));
    sent += count;
  };
}

test('a job on a Kafka channel is exact after 15 kills, and whatever the group has kept of its offsets', async () => {
  const kafka = await startKafka();
  const moments = ['onBatchStarted', 'onOutputOperationCompleted', 'onBatchCompleted'];
  const listener = moments.map((each) => `${each}: ({ numRecords }) => numRecords > 0 && console.log('${each}')`);
  const { directory, sink, counts } = countingJob(`ssc.addStreamingListener({ ${listener} });`);
  const [config, write, random] = [
    pipeline({ channel: channelOn(kafka), sink }),
    await writerTo(kafka),
    seededRandom(SEED),
  ];
  for (let kills = 0; kills < 15; kills++) {
    await write(1000);
    const gateway = await spawnAgent(config, { directory });
    await gateway.waitFor(new RegExp(`(?:${moments[kills % 3]}[^]*?){${2 + random(5)}}`));
    await gateway.kill();
  }
  const finish = async (events: number) => {
    const gateway = await spawnAgent(config, { directory });
    await expect.poll(() => kafka.run('offsets flume')).toBe(String(events));
    await gateway.kill('SIGTERM');
    expect(counts()).toEqual(onceEach(events));
  };
  await finish(15_000);
  await kafka.run('seek flume flume-channel 0');
  await write(10);
  await finish(15_010);
}, 300_000);

test('a job leaves what it has only fetched to the gateway that gets the partition, and to its next name', async () => {
  const kafka = await startKafka();
  const [first, second, write] = [countingJob(), countingJob(), await writerTo(kafka)];
  const config = (sinks) => configText({ channels: { c1: channelOn(kafka) }, sinks });
  const idle = { ...first.sink, batchMs: 3_600_000, maxRate: 1 };
  for (let i = 0; i < 6; i++) await write(100);

  // A sink of another kind has had the group before, and must not keep its partitions.
  const one = await startAgent(config({ k1: { type: 'spark', hostname: '127.0.0.1', port: 0 } }), first);
  await expect.poll(() => one.status().depth).toBe(600);
  await reload(one, config({ k1: idle }));
  await expect.poll(() => one.status().depth).toBe(600);
  one.agent.sinks.get('k1').setPaused(true);
  await one.stop();

  const two = await startAgent(config({ k1: second.sink }), second);
  await expect.poll(() => kafka.run('offsets flume')).toBe('600');
  await reload(two, config({ renamed: second.sink }));
  await write(50);
  await expect.poll(() => kafka.run('offsets flume')).toBe('650');
  await two.stop();

  await write(7);
  const back = await startAgent(config({ k1: first.sink }), first);
  await expect.poll(() => kafka.run('offsets flume')).toBe('657');
  expect([first.counts(), second.counts()]).toEqual([onceEach(7), onceEach(650)]);
  expect(back.logged.text()).toMatch(/600 fetched events are left to Kafka/);
});
