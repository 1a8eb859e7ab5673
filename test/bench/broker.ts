import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../support/ports.ts';
import { inScratch, startJava, withServer } from './systems.ts';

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
