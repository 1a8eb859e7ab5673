import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KafkaReader } from '../../dist/services/kafka/reader.js';
import { CONSUMER_OPTION, readParams } from '../../dist/services/kafka/settings.js';
import { freePort } from '../support/ports.ts';
import { inScratch, startJava, withServer } from './systems.ts';
import { BODY_BYTES } from './workload.ts';

/** Runs `work` with the address of a Kafka 4 broker, whose topics get three partitions. */
export const withBroker = (work) =>
  inScratch(async (directory) => {
    const [brokers, controller] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    const file = join(directory, 'server.properties');
    const settings = {
      'process.roles': 'broker,controller',
      'node.id': 0,
      'controller.quorum.voters': `0@${controller}`,
      'controller.listener.names': 'CONTROLLER',
      listeners: `PLAINTEXT://${brokers},CONTROLLER://${controller}`,
      'log.dirs': join(directory, 'log'),
      'num.partitions': 3,
      'offsets.topic.num.partitions': 1,
      'offsets.topic.replication.factor': 1,
      'group.initial.rebalance.delay.ms': 0,
    };
    writeFileSync(
      file,
      Object.entries(settings)
        .map((entry) => entry.join('='))
        .join('\n'),
    );
    await startJava(
      'kafka',
      'kafka.tools.StorageTool',
      ['format', '-t', 'aGVhZGdhdGUtdGVzdC0wMQ', '-c', file],
      directory,
    ).exited;
    return withServer(startJava('kafka', 'kafka.Kafka', [file], directory), async (broker) => {
      await broker.waitFor(/Kafka Server started/);
      return work(brokers);
    });
  });

/** Reads the whole topic, which must have so many records, each of them one of the workload's lines. */
export async function checkTopic(brokers: string, topic: string, expected: number) {
  const reader = new KafkaReader(await readParams({ 'bootstrap.servers': brokers }, CONSUMER_OPTION, console));
  let count = 0;
  for (const partition of await reader.partitions([topic])) {
    for (let [offset, end] = [0, 1]; offset < end; ) {
      const [fetched] = await reader.fetch(reader.client.leaderOf(partition), [{ ...partition, offset }], false);
      const isLine = ({ block, valueStart, valueEnd }) =>
        valueEnd - valueStart === BODY_BYTES && block[valueEnd - 1] === '"'.charCodeAt(0);
      if (!fetched.records.every(isLine)) throw new Error(`${topic} has records that are not the lines`);
      [offset, end, count] = [fetched.next, fetched.end, count + fetched.records.length];
    }
  }
  reader.client.close();
  if (count !== expected) throw new Error(`${topic} has ${count} records, not ${expected}`);
}
