import { expect, onTestFinished, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { spawnAgent } from '../support/processes.ts';
import { until } from '../support/until.ts';
import { startKafka } from './harness/kafka.ts';
import { java } from './harness/run.ts';

/** The suite runs it on the newest Kafka, and `npm run test:long` on the oldest. */
const VERSION = process.env.KAFKA_VERSION ?? '4';

/** Each gives the function that brings the broker back. */
const FAULTS = {
  stopped: (broker) => broker.kill('SIGTERM').then(() => broker.start),
  killed: (broker) => broker.kill().then(() => broker.start),
  frozen: (broker) => broker.signal('SIGSTOP') && (() => broker.signal('SIGCONT')),
};

const PATIENTLY = { timeout: 120_000, interval: 200 };

test('with each of three brokers stopped, killed and frozen in turn, events flow and none is lost', {
  timeout: 900_000,
}, async () => {
  const kafka = await startKafka({ version: VERSION, size: 3 });
  // Each broker has the only copy of one partition of `lone`.
  for (const topic of ['keyed 3 3 min.insync.replicas=2', 'shared 3 3 min.insync.replicas=2', 'lone 3 1'])
    await kafka.run(`create ${topic}`);
  const sink = (topic) => ({ ...kafka.keys, 'kafka.topic': topic, 'kafka.producer.acks': 'all', channel: topic });
  const gateway = await spawnAgent(
    configText({
      sources: {
        ...Object.fromEntries(['keyed', 'lone', 'shared'].map((name) => [name, { ...AVRO, channels: name }])),
        back: {
          ...kafka.keys,
          'kafka.topics.regex': 'keyed|lone',
          'kafka.consumer.auto.offset.reset': 'earliest',
          channels: 'back',
        },
      },
      channels: {
        ...Object.fromEntries(['keyed', 'lone', 'back'].map((name) => [name, { type: 'sqlite' }])),
        shared: { ...kafka.keys, 'kafka.topic': 'shared', groupId: 'channel' },
      },
      sinks: {
        k1: sink('keyed'),
        k2: sink('lone'),
        k3: { ...SPARK, channel: 'back' },
        k4: { ...SPARK, channel: 'shared' },
      },
    }),
  );
  const { events } = collectFrom([gateway.sink('k3'), gateway.sink('k4')]);
  const [arrived, acknowledged] = [new Set(), { keyed: [], lone: [], shared: [] }];
  const hasArrived = (body) => {
    for (const event of events.splice(0)) arrived.add(String(event.body));
    return arrived.has(body);
  };
  let isLoading = true;
  onTestFinished(() => {
    isLoading = false;
  });
  const senders = Object.entries(acknowledged).map(async ([path, bodies]) => {
    const client = pushClient(gateway.source(path));
    let next = 0;
    async function sendSome() {
      const batch = numbered(20, 20 * next++).map((n) => `${path}${n}`);
      const sending = client.send(batch.map((body) => ({ headers: path === 'keyed' ? { key: body } : {}, body })));
      // What was refused is not owed.
      await sending.then(
        () => bodies.push(...batch),
        () => undefined,
      );
      return !isLoading;
    }
    await until(sendSome, 'the end of the run', { everyMs: 50, timeoutMs: 900_000 });
  });
  async function flowing() {
    const before = Object.values(acknowledged).map((bodies) => [bodies, bodies.length]);
    await expect
      .poll(() => before.map(([bodies, count]) => bodies.slice(count + 40).some(hasArrived)), PATIENTLY)
      .toEqual([true, true, true]);
  }
  const cause = async () => (await gateway.get('/api/v1/sources/back')).cause;

  await flowing();
  for (const [name, fault] of Object.entries(FAULTS)) {
    for (const broker of kafka.nodes) {
      const revive = await fault(broker);
      await flowing();
      await expect.poll(cause, { ...PATIENTLY, message: name }).toMatch(/lone-\d/);
      await revive();
      for (const topic of ['keyed', 'shared', '__consumer_offsets'])
        await expect.poll(() => kafka.run(`replicas ${topic}`), PATIENTLY).toBe('3');
      await expect.poll(cause, PATIENTLY).toBeUndefined();
    }
  }
  isLoading = false;
  await Promise.all(senders);
  const all = Object.values(acknowledged).flat();
  await expect.poll(() => all.filter((body) => !hasArrived(body)).slice(0, 5), PATIENTLY).toEqual([]);
  const stored = new Set((await kafka.run('read keyed')).split(' ').map((record) => record.split(':')[2]));
  expect([acknowledged.keyed.filter((body) => !stored.has(body)), gateway.child.exitCode]).toEqual([[], null]);
  console.log(`Kafka ${VERSION}: ${all.length} events acknowledged`);
});

test('a quota that is used up is named, and every event is written once', async () => {
  // The last version whose broker comes with the tool that sets one.
  const kafka = await startKafka({ version: '3.6' });
  const quota = [
    '--alter',
    '--add-config',
    'producer_byte_rate=20000',
    '--entity-type',
    'clients',
    '--entity-name',
    'headgate',
  ];
  expect(
    await java('kafka-3.6', 'kafka.admin.ConfigCommand', ['--bootstrap-server', kafka.brokers, ...quota]).exited,
  ).toMatchObject({ code: 0 });
  await kafka.run('create logs 1');
  const gateway = await startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': 'logs', flumeBatchSize: 100 } }));
  const bodies = numbered(300).map((n) => n.padEnd(1000, '.'));
  await gateway.send(eventsOf(...bodies));
  const { health } = gateway.agent.sinks.get('k1');
  await expect.poll(() => health.isFailing && health.lastError.message).toContain('our quota is used up');
  await gateway.drained();
  expect(await kafka.run('read logs')).toBe(bodies.map((body) => `0:null:${body}`).join(' '));
});
