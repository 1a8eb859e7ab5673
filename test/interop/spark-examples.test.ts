/** The programs of examples/spark on real Spark 3.5. */
import { mkdirSync, symlinkSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { AVRO, configText, pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { startKafka } from './harness/kafka.ts';
import { classPath } from './harness/peers.js';
import { java } from './harness/run.ts';

const properties = (settings) =>
  Object.entries({ 'ui.enabled': false, 'driver.host': '127.0.0.1', ...settings }).map(
    ([key, value]) => `-Dspark.${key}=${value}`,
  );

test('executors in processes of their own count the words of two gateways exactly', async () => {
  const [classes, ...jars] = classPath('spark-3.5').split(delimiter);
  const home = tempDir({ RELEASE: '' });
  mkdirSync(join(home, 'jars'));
  for (const [i, jar] of jars.entries()) symlinkSync(jar, join(home, 'jars', `${i}-${basename(jar)}`));
  const gateways = [await startAgent(pipeline()), await startAgent(pipeline())];
  const expected = {};
  for (const [g, gateway] of gateways.entries()) {
    const lines = Array.from({ length: 5000 }, (_, i) => `w${i % 7} g${g} all`);
    for (const word of lines.join(' ').split(' ')) expected[word] = (expected[word] ?? 0) + 1;
    await gateway.send(eventsOf(...lines));
  }
  const spark = java(
    'spark-3.5',
    'PullWordCount',
    gateways.map((gateway) => `127.0.0.1:${gateway.sink().port}`),
    {
      flags: properties({
        master: 'local-cluster[2,2,1024]',
        'executor.extraClassPath': classes,
        'executor.extraJavaOptions': '-XX:TieredStopAtLevel=1',
      }),
      env: { SPARK_HOME: home, SPARK_SCALA_VERSION: '2.12' },
    },
  );
  const counted = () => {
    const totals = {};
    for (const [, word, count] of spark.output.stdout.matchAll(/^\((\w+),(\d+)\)$/gm))
      totals[word] = (totals[word] ?? 0) + Number(count);
    return totals;
  };
  await expect.poll(counted, { timeout: 150_000 }).toEqual(expected);
  for (const gateway of gateways) await gateway.drained();
  // Its shutdown hook ends the executors.
  await spark.kill('SIGTERM');
});

test("Structured Streaming reads a Kafka channel's topic", async () => {
  const kafka = await startKafka();
  const gateway = await startAgent(configText({ sources: { r1: AVRO }, channels: { c1: kafka.keys }, sinks: {} }));
  await gateway.send(['to be', 'or not to be'].map((body) => ({ headers: { host: 'web1' }, body })));
  const spark = java('spark-3.5', 'KafkaChannelWordCount', [kafka.brokers, 'flume-channel'], {
    flags: properties({ master: 'local[1]', 'sql.shuffle.partitions': 1 }),
  });
  const rows = () =>
    spark.output.stdout
      .replaceAll(' ', '')
      .match(/^\|web1\|.*/gm)
      ?.sort();
  await expect.poll(rows, { timeout: 120_000 }).toEqual(['|web1|be|2|', '|web1|not|1|', '|web1|or|1|', '|web1|to|2|']);
});
