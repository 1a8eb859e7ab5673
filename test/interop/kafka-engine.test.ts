import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { StreamingContext } from '../../src/index.ts';
import { Sqlite } from '../../src/store/sqlite.ts';
import { startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { recordingLog } from '../support/log.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { manualContext } from '../support/streaming.ts';
import { startKafka } from './harness/kafka.ts';

const paramsOf = ({ brokers }, group) => ({
  'bootstrap.servers': brokers,
  'group.id': group,
  'auto.offset.reset': 'earliest',
});

async function startJob(build, options = {}) {
  const ssc = new StreamingContext({ batchMs: 50, log: recordingLog().log, ...options });
  const values = [];
  build(ssc).foreachRDD((records) => values.push(...records.map(({ value }) => String(value))));
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  await ssc.start();
  return { ssc, values };
}

test('a running count on kafkaDirectStream is exact after 20 random kills', async () => {
  const kafka = await startKafka();
  const directory = tempDir();
  const database = join(directory, 'out.db');
  const job = tempDir({
    'job.ts': `export default (_, ssc) => {
      const records = ssc.kafkaDirectStream(['words'], ${JSON.stringify(paramsOf(kafka, 'counter'))}, { maxRatePerPartition: 2000 });
      records.foreachRDD((batch) => batch.length > 0 && console.log('began'));
      records.map(({ value }) => [String(value), 1])
        .updateStateByKey((ones, total = 0) => total + ones.length)
        .saveToSqlite(${JSON.stringify(database)}, 'INSERT OR REPLACE INTO totals VALUES (?, ?)', { setUp: 'CREATE TABLE IF NOT EXISTS totals (word PRIMARY KEY, n)' });
    };`,
  });
  const config = pipeline({ sink: { type: 'job', module: join(job, 'job.ts'), batchMs: 20 } });
  const writer = await startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': 'words', flumeBatchSize: 100 } }));
  const [random, expected] = [seededRandom(SEED), {}];
  for (let kills = 0; kills < 20; kills++) {
    const words = Array.from({ length: 1000 }, () => `w${random(50)}`);
    for (const word of words) expected[word] = (expected[word] ?? 0) + 1;
    await writer.send(eventsOf(...words));
    const gateway = await spawnAgent(config, { directory });
    await gateway.waitFor(new RegExp(`(?:began\n){${1 + random(5)}}`));
    await gateway.kill();
  }
  await spawnAgent(config, { directory });
  await expect.poll(() => kafka.run('offsets counter')).toBe('20000');
  const db = new Sqlite(database, { readonly: true });
  expect(Object.fromEntries(db.prepare('SELECT * FROM totals').raw().all())).toEqual(expected);
  db.close();
});

test('streams skip aborted records, find new partitions, start where told, and stop at lost offsets', async () => {
  const kafka = await startKafka();
  for (const command of ['create t 1', 'commit t a b', 'abort t x', 'abort t y', 'commit t c'])
    await kafka.run(command);
  let ranges;
  const direct = await startJob((ssc) => {
    const stream = ssc.kafkaDirectStream(['t'], { ...paramsOf(kafka, 'direct'), 'metadata.max.age.ms': 200 });
    stream.foreachRDD((records) => {
      if (records.length > 0) ranges ??= stream.offsetRanges();
    });
    stream.map(({ value }) => String(value).toUpperCase()).saveToKafka('copy', { 'bootstrap.servers': kafka.brokers });
    return stream;
  });
  await expect.poll(() => direct.values).toEqual(['a', 'b', 'c']);
  expect(ranges).toMatchObject([{ topic: 't', partition: 0, fromOffset: 0 }]);
  const received = await startJob((ssc) =>
    ssc.kafkaStream(/^(?:t|copy)$/, { ...paramsOf(kafka, 'receiver'), 'metadata.max.age.ms': 200 }),
  );
  await expect.poll(() => received.values.toSorted()).toEqual(['A', 'B', 'C', 'a', 'b', 'c']);

  await kafka.run('grow t 2');
  const writer = await startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': 't', defaultPartitionId: 1 } }));
  await writer.send(eventsOf('d'));
  await expect.poll(() => direct.values).toEqual(['a', 'b', 'c', 'd']);
  await expect.poll(() => received.values.toSorted().join('')).toBe('ABCDabcd');

  await kafka.run('trim t 1');
  const from =
    (offset, options = {}) =>
    (ssc) =>
      ssc.kafkaDirectStream(['t'], paramsOf(kafka, `from-${offset}`), {
        fromOffsets: [{ topic: 't', partition: 0, offset }],
        ...options,
      });
  const later = await startJob(from(3));
  await expect.poll(() => later.values.toSorted()).toEqual(['c', 'd']);
  const stopped = await startJob(from(0), { maxAttempts: 1 });
  await expect(stopped.ssc.awaitTermination()).rejects.toThrow(/retention has deleted it.*skipLostOffsets/);
  const skipping = await startJob(from(0, { skipLostOffsets: true }));
  await expect.poll(() => skipping.values.toSorted()).toEqual(['b', 'c', 'd']);
});

test("an hour's backlog in partitions of different paces gives the live answers in event time", async () => {
  const kafka = await startKafka();
  await kafka.run('create clicks 4');
  const writer = await startAgent(
    pipeline({ sink: { ...kafka.keys, 'kafka.topic': 'clicks', partitionIdHeader: 'to' } }),
  );
  // The last partition stays empty. For longer than idleMs, the first gives only what the job filters out.
  const clicks = Array.from({ length: 3606 }, (_, second) => [[0, 0, 0, 1, 1, 2][second % 6], second * 1000]);
  const events = [...Array(1000).fill([0, 'noise']), ...clicks];
  await writer.send(events.map(([to, body]) => ({ headers: { to: String(to) }, body: String(body) })));
  await writer.drained();
  const { values } = await startJob((ssc) => {
    const minutes = ssc
      .kafkaDirectStream(['clicks'], paramsOf(kafka, 'minutes'), { maxRatePerPartition: 2000 })
      .map(({ value }) => Number(String(value)))
      .filter(Number.isFinite)
      .eventTimeWindows((time) => time, 60_000, { idleMs: 200 });
    const counts = minutes.countByKey(() => '').map(([{ start }, count]) => `${start / 60_000}=${count}`);
    return counts.union(minutes.late).map((value) => ({ value }));
  });
  await expect.poll(() => values).toEqual(Array.from({ length: 60 }, (_, minute) => `${minute}=60`));
});

test('the first topic to match a pattern is read whole, though it is made after the start', async () => {
  const kafka = await startKafka();
  const params = { 'bootstrap.servers': kafka.brokers, 'metadata.max.age.ms': 200 };
  const checkpointDir = tempDir();
  const running = await startJob((ssc) => ssc.kafkaDirectStream(/clicks.*/, params));
  const durable = (ssc) => ssc.kafkaDirectStream(/clicks.*/, params);
  const stopped = await startJob(durable, { checkpointDir });
  await new Promise((resolve) => stopped.ssc.addStreamingListener({ onBatchCompleted: resolve }));
  await stopped.ssc.stop();
  for (const command of ['create clicks1 1', 'send clicks1 none a b']) await kafka.run(command);
  await expect.poll(() => running.values).toEqual(['a', 'b']);
  const restarted = await startJob(durable, { checkpointDir });
  await expect.poll(() => restarted.values).toEqual(['a', 'b']);
});

test('a job that maxRatePerPartition keeps behind says so', async () => {
  const kafka = await startKafka();
  for (const command of ['create t 1', 'send t none a b c d e']) await kafka.run(command);
  const { ssc, record, tick, completed } = manualContext({ batchMs: 10_000 });
  record(ssc.kafkaDirectStream(['t'], paramsOf(kafka, 'slow'), { maxRatePerPartition: 0.1 }));
  await ssc.start();
  while (!completed.at(-1)?.behind && completed.length < 4) await tick();
  expect(completed.at(-1).behind).toMatch(/only 1 records .*maxRatePerPartition allows no more/);
});
