import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { tempDir } from '../../support/files.ts';
import { freePort } from '../../support/ports.ts';
import { java } from './run.ts';

/** A Kafka 4 broker in KRaft mode, not yet started. With a key store, `securePort` has SASL over TLS. */
export async function kafkaBroker({ keyStore = undefined } = {}) {
  const [port, controller, securePort, directory] = [await freePort(), await freePort(), await freePort(), tempDir()];
  const listeners = `PLAINTEXT://127.0.0.1:${port}${keyStore ? `,SASL_SSL://localhost:${securePort}` : ''}`;
  const security = {
    'ssl.keystore.location': keyStore,
    'ssl.keystore.password': 'secret',
    'ssl.keystore.type': 'PKCS12',
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
    'listener.name.sasl_ssl.plain.sasl.jaas.config':
      'org.apache.kafka.common.security.plain.PlainLoginModule required user_ann="secret";',
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config':
      'org.apache.kafka.common.security.scram.ScramLoginModule required;',
  };
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@127.0.0.1:${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `${listeners},CONTROLLER://127.0.0.1:${controller}`,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
    'advertised.listeners': listeners,
    'log.dirs': join(directory, 'logs'),
    'num.partitions': 3,
    'offsets.topic.num.partitions': 1,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'broker.session.timeout.ms': 3000,
    'broker.heartbeat.interval.ms': 500,
    ...(keyStore && security),
  };
  const file = join(directory, 'server.properties');
  writeFileSync(
    file,
    Object.entries(settings)
      .map((entry) => entry.join('='))
      .join('\n'),
  );
  const formatting = java('kafka', 'kafka.tools.StorageTool', [
    'format',
    '-t',
    'aGVhZGdhdGUtdGVzdC0wMQ',
    '-c',
    file,
    '--add-scram',
    'SCRAM-SHA-512=[name=ann,password=secret]',
  ]);
  expect(await formatting.exited).toMatchObject({ code: 0 });

  const brokers = `127.0.0.1:${port}`;
  let [server, driver, commands] = [undefined, undefined, 0];
  return {
    brokers,
    securePort,
    keys: { type: 'kafka', 'kafka.bootstrap.servers': brokers },
    async start() {
      server = java('kafka', 'kafka.Kafka', [file]);
      await server.waitFor(/Kafka Server started/);
      return this;
    },
    kill: () => server.kill(),
    /** A command of KafkaDriver.java. */
    async run(command: string) {
      driver ??= java('kafka', 'KafkaDriver', [brokers]);
      driver.child.stdin.write(`${command}\n`);
      return (await driver.waitFor(new RegExp(`^done ${++commands} (.*)\n`, 'm')))[1];
    },
  };
}

export const startKafka = async (options = {}) => (await kafkaBroker(options)).start();

/** So that a group notices a dead member within a test's time. */
export const QUICK_GROUP = { 'kafka.consumer.session.timeout.ms': 4000, 'kafka.consumer.heartbeat.interval.ms': 500 };
