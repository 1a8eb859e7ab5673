import { expect } from 'vitest';
import { tempDir, tempFile } from '../../support/files.ts';
import { freePort } from '../../support/ports.ts';
import { java, listening } from './run.ts';

const COMMON = {
  'num.partitions': 3,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'log.cleaner.enable': false,
};

const securityWith = (keyStore) => ({
  'ssl.keystore.location': keyStore,
  'ssl.keystore.password': 'secret',
  'ssl.keystore.type': 'PKCS12',
  'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
  'listener.name.sasl_ssl.plain.sasl.jaas.config':
    'org.apache.kafka.common.security.plain.PlainLoginModule required user_ann="secret";',
  'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config':
    'org.apache.kafka.common.security.scram.ScramLoginModule required;',
});

const propertiesFile = (settings) =>
  tempFile(
    'server.properties',
    Object.entries(settings)
      .map((entry) => entry.join('='))
      .join('\n'),
  );

async function startZooKeeper(peer: string) {
  const clientPort = await freePort();
  const settings = {
    clientPort,
    clientPortAddress: '127.0.0.1',
    dataDir: tempDir(),
    tickTime: 1000,
    forceSync: 'no',
    'admin.enableServer': false,
  };
  java(peer, 'org.apache.zookeeper.server.ZooKeeperServerMain', [propertiesFile(settings)], {
    flags: ['-Dzookeeper.jmx.log4j.disable=true'],
  });
  await listening(clientPort);
  return `127.0.0.1:${clientPort}`;
}

/** A broker or controller, not yet started. */
async function node(peer: string, settings) {
  const file = propertiesFile({ ...COMMON, 'log.dirs': tempDir(), ...settings });
  if (settings['process.roles']) {
    const args = [
      'format',
      '-t',
      'aGVhZGdhdGUtdGVzdC0wMQ',
      '-c',
      file,
      '--add-scram',
      'SCRAM-SHA-512=[name=ann,password=secret]',
    ];
    expect(await java(peer, 'kafka.tools.StorageTool', args).exited).toMatchObject({ code: 0 });
  }
  let server;
  return {
    async start() {
      server = java(peer, 'kafka.Kafka', [file]);
      await server.waitFor(/Kafka Server started|KafkaServer id=\d+\] started/);
    },
    kill: (signal = 'SIGKILL') => server.kill(signal),
    signal: (signal) => server.child.kill(signal),
  };
}

/**
 * Brokers that are not yet started. Version 4 runs in KRaft mode, and the others on ZooKeeper. With a key store,
 * `securePort` has SASL over TLS.
 */
export async function kafkaBroker({ version = '4', size = 1, keyStore = undefined, settings = {} } = {}) {
  const peer = version === '4' ? 'kafka' : `kafka-${version}`;
  const [controller, securePort] = [await freePort(), await freePort()];
  const quorum = {
    'controller.quorum.voters': `${size > 1 ? 100 : 0}@127.0.0.1:${controller}`,
    'controller.listener.names': 'CONTROLLER',
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
    'broker.session.timeout.ms': 4000,
    'broker.heartbeat.interval.ms': 500,
  };
  const controlling = `CONTROLLER://127.0.0.1:${controller}`;
  if (version === '4' && size > 1)
    await (
      await node(peer, { ...quorum, 'process.roles': 'controller', 'node.id': 100, listeners: controlling })
    ).start();
  const zooKeeper = version !== '4' && (await startZooKeeper(peer));

  const [addresses, preparing] = [[], []];
  for (let id = 0; id < size; id++) {
    addresses.push(`127.0.0.1:${await freePort()}`);
    const listeners = `PLAINTEXT://${addresses[id]}${keyStore ? `,SASL_SSL://localhost:${securePort}` : ''}`;
    const roles =
      size > 1
        ? { 'process.roles': 'broker' }
        : { 'process.roles': 'broker,controller', listeners: `${listeners},${controlling}` };
    const onZooKeeper = {
      'broker.id': id,
      'zookeeper.connect': zooKeeper,
      'zookeeper.session.timeout.ms': 6000,
      'zookeeper.connection.timeout.ms': 60_000,
    };
    preparing.push(
      node(peer, {
        listeners,
        'advertised.listeners': listeners,
        'offsets.topic.replication.factor': size,
        ...(zooKeeper ? onZooKeeper : { ...quorum, ...roles, 'node.id': id }),
        ...(keyStore && securityWith(keyStore)),
        ...settings,
      }),
    );
  }
  const [nodes, brokers] = [await Promise.all(preparing), addresses.join()];
  let [driver, commands] = [undefined, 0];
  return {
    brokers,
    securePort,
    nodes,
    keys: { type: 'kafka', 'kafka.bootstrap.servers': brokers },
    async start() {
      await Promise.all(nodes.map((each) => each.start()));
      return this;
    },
    kill: () => Promise.all(nodes.map((each) => each.kill())),
    /** A command of KafkaDriver.java. */
    async run(command: string) {
      driver ??= java(peer, 'KafkaDriver', [brokers]);
      driver.child.stdin.write(`${command}\n`);
      return (await driver.waitFor(new RegExp(`^done ${++commands} (.*)\n`, 'm')))[1];
    },
  };
}

export const startKafka = async (options = {}) => (await kafkaBroker(options)).start();

/** So that a group notices a dead member within a test's time. */
export const QUICK_GROUP = { 'kafka.consumer.session.timeout.ms': 4000, 'kafka.consumer.heartbeat.interval.ms': 500 };
