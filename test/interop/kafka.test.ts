import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { certificates } from '../support/certificates.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { AVRO, configText, pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, fingerprints, numbered } from '../support/events.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { kafkaBroker, QUICK_GROUP, startKafka } from './harness/kafka.ts';
import { flume } from './harness/run.ts';

const FROM_START = { 'kafka.consumer.auto.offset.reset': 'earliest' };
const tagged = (count: number, start = 0) =>
  numbered(count, start).map((id) => ({ headers: { id, größe: '日本語' }, body: Buffer.from(`event ${id} \0\xff`) }));
const sameEvents = (actual, expected) => expect(fingerprints(actual).sort()).toEqual(fingerprints(expected).sort());

test('three gateways share a channel, and every acknowledged event outlives a killed gateway and a killed broker', async () => {
  const kafka = await startKafka();
  const config = pipeline({ channel: { ...kafka.keys, ...QUICK_GROUP } });
  const gateways = await Promise.all([1, 2, 3].map(() => spawnAgent(config)));
  const { events } = collectFrom(gateways.map((gateway) => gateway.sink()));
  const acknowledged = [];
  let [next, isLoading] = [0, true];
  const senders = gateways.map(async (gateway) => {
    const client = pushClient(gateway.source());
    while (isLoading && gateway.child.signalCode === null && next < 5_000_000) {
      const ids = numbered(20, 20 * next++);
      await client.send(eventsOf(...ids)).then(
        () => acknowledged.push(...ids),
        () => undefined,
      );
    }
  });
  const progress = async () => {
    const [sent, received] = [acknowledged.length, events.length];
    await expect.poll(() => Math.min(acknowledged.length - sent, events.length - received)).toBeGreaterThan(2000);
  };

  await progress();
  await gateways[0].kill();
  await progress();
  await kafka.kill();
  await expect.poll(async () => (await gateways[1].get('/api/v1/channels'))[0].problem).toContain(kafka.brokers);
  await kafka.start();
  await progress();
  isLoading = false;
  await Promise.all(senders);
  const missing = () => {
    const arrived = new Set(bodiesOf(events));
    return acknowledged.filter((id) => !arrived.has(id)).length;
  };
  await expect.poll(missing, { interval: 500 }).toBe(0);
});

test('Flume 1.11 and Headgate drain the channels that each other wrote, in every codec, and carry on in one group', async () => {
  const kafka = await startKafka();
  const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
  const each = (make) => Object.fromEntries(codecs.map(make));
  const channel = (topic, codec = 'none') => ({
    ...kafka.keys,
    ...QUICK_GROUP,
    type: 'org.apache.flume.channel.kafka.KafkaChannel',
    'kafka.topic': topic,
    'kafka.consumer.group.id': topic,
    'kafka.producer.compression.type': codec,
  });
  const writer = (topic, port) =>
    configText({
      sources: { r1: { ...AVRO, port, channels: codecs.join(' ') } },
      channels: each((codec) => [codec, channel(topic, codec)]),
      sinks: {},
    });
  const allCopies = (events) => codecs.flatMap(() => events);

  const collector = await startAgent(pipeline());
  const ours = await startAgent(writer('ours', 0));
  await ours.send(tagged(200));
  const forward = { type: 'avro', hostname: '127.0.0.1', port: collector.source().port };
  const draining = await flume(
    'flume-1.11',
    configText({ sources: {}, channels: { c1: channel('ours') }, sinks: { k1: forward } }),
  );
  sameEvents(await collector.pull(1000), allCopies(tagged(200)));
  await expect.poll(() => kafka.run('offsets ours')).toBe('1000');
  await draining.kill();
  await ours.send(tagged(10, 200));
  sameEvents(await (await startAgent(pipeline({ channel: channel('ours') }))).pull(50), allCopies(tagged(10, 200)));

  const port = await freePort();
  await flume('flume-1.11', writer('theirs', port), [port]);
  await pushClient({ host: '127.0.0.1', port }).send(tagged(200));
  sameEvents(await (await startAgent(pipeline({ channel: channel('theirs') }))).pull(1000), allCopies(tagged(200)));
});

test('a sink and a source ride out a broker that is down at first and lost later, and say why', async () => {
  const kafka = await kafkaBroker();
  const writer = await startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': 'logs' } }));
  const reader = await startAgent(
    pipeline({ source: { ...kafka.keys, ...QUICK_GROUP, ...FROM_START, 'kafka.topics': 'logs' } }),
  );
  const { events } = collectFrom(reader.sink());
  const healths = [writer.agent.sinks.get('k1').health, reader.agent.sources.get('r1').health];
  for (const round of [0, 1]) {
    await writer.send(numbered(100, 100 * round).map((body) => ({ headers: { key: body }, body })));
    for (const health of healths)
      await expect.poll(() => health.isFailing && health.lastError.message).toContain(kafka.brokers);
    expect(writer.status().depth).toBe(100);
    await kafka.start();
    await expect.poll(() => new Set(bodiesOf(events))).toEqual(new Set(numbered(100 * round + 100)));
    await expect.poll(() => healths.map(({ isFailing }) => isFailing)).toEqual([false, false]);
    await kafka.kill();
  }
  expect(events[0].headers).toMatchObject({ topic: 'logs', key: bodiesOf(events)[0], offset: '0' });
});

test('SASL PLAIN and SCRAM work over TLS, and a wrong password is reported without being shown', async () => {
  const file = certificates();
  const kafka = await startKafka({ keyStore: file('localhost.p12') });
  const secured = (role, mechanism, password = 'secret') => ({
    type: 'kafka',
    'kafka.bootstrap.servers': `localhost:${kafka.securePort}`,
    [`kafka.${role}.security.protocol`]: 'SASL_SSL',
    [`kafka.${role}.ssl.truststore.location`]: file('localhost.crt'),
    [`kafka.${role}.sasl.mechanism`]: mechanism,
    [`kafka.${role}.sasl.jaas.config`]: `LoginModule required username="ann" password="${password}";`,
  });
  const gateway = await startAgent(
    pipeline({ channel: { ...secured('producer', 'PLAIN'), ...secured('consumer', 'SCRAM-SHA-512') } }),
  );
  await gateway.send(tagged(10));
  sameEvents(await gateway.pull(10), tagged(10));

  const refused = await startAgent(pipeline({ sink: secured('producer', 'PLAIN', 'hunter2') }));
  await refused.send(tagged(1));
  await expect.poll(refused.logged.text).toMatch(/authentication/i);
  expect(JSON.stringify(refused.logged.entries)).not.toContain('hunter2');
});
