/** One contract for every version of Kafka that the manual names, with that version's own Java client on the other side. */
import { expect, onTestFinished, test } from 'vitest';
import { StreamingContext } from '../../src/index.ts';
import { deadLettersIn, startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { recordingLog } from '../support/log.ts';
import { startKafka } from './harness/kafka.ts';

const keyed = (bodies) => bodies.map((body) => ({ headers: { key: body }, body }));
const recordsIn = async (kafka, topic) => (await kafka.run(`read ${topic}`)).split(' ').filter(Boolean);
const valuesIn = async (kafka, topic) => (await recordsIn(kafka, topic)).map((record) => record.split(':')[2]);
const sinkTo = (kafka, topic, keys = {}) =>
  startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': topic, 'kafka.producer.acks': 'all', ...keys } }));

function sourceOf(kafka, topic, keys = {}) {
  const consumer = {
    groupId: topic,
    'kafka.consumer.auto.offset.reset': 'earliest',
    'kafka.consumer.heartbeat.interval.ms': 300,
  };
  return startAgent(pipeline({ source: { ...kafka.keys, 'kafka.topics': topic, ...consumer, ...keys } }));
}

async function create(kafka, topic, ...rest) {
  await kafka.run(`create ${topic} ${rest.join(' ')}`);
}

const CHECKS = {
  async 'each codec, both ways, with each key in the partition that Java gives it'(kafka, version) {
    const all = [];
    for (const topic of ['ours', 'theirs']) await create(kafka, topic, 3);
    for (const codec of ['none', 'gzip', 'snappy', 'lz4', ...(version === '2.0' ? [] : ['zstd'])]) {
      // More than one block of each codec, and keys of every length.
      const bodies = numbered(400).map((n) => `${codec}${n}${'é'.repeat(Number(n))}`);
      const writer = await sinkTo(kafka, 'ours', { 'kafka.producer.compression.type': codec });
      await writer.send(keyed(bodies));
      await kafka.run(`send theirs ${codec} ${bodies.join(' ')}`);
      await writer.drained();
      await writer.stop();
      all.push(...bodies);
    }
    const byPartition = (records) => records.toSorted((a, b) => a[0] - b[0]);
    expect(byPartition(await recordsIn(kafka, 'ours'))).toEqual(byPartition(await recordsIn(kafka, 'theirs')));
    const reader = await sourceOf(kafka, 'theirs');
    expect(bodiesOf(await reader.pull(all.length)).sort()).toEqual(all.sort());
    await expect.poll(() => kafka.run('offsets theirs')).toBe(String(all.length));
    await expect.poll(() => kafka.run('share theirs theirs')).toMatch(/^[12]$/);
    await reader.stop();
    await expect.poll(() => kafka.run('share theirs theirs')).toBe('3');
  },

  async 'the channel delivers what it said OK to, on a topic that it creates'(kafka) {
    const gateway = await startAgent(
      pipeline({ channel: { ...kafka.keys, groupId: 'channel', parseAsFlumeEvent: false } }),
    );
    await gateway.send(eventsOf(...numbered(500)));
    expect(bodiesOf(await gateway.pull(500))).toEqual(numbered(500));
    expect(await valuesIn(kafka, 'flume-channel')).toEqual(numbered(500));
    await expect.poll(() => kafka.run('offsets channel')).toBe('500');
    await gateway.stop();
  },

  async 'both streams skip aborted records'(kafka) {
    for (const command of ['create t 1', 'commit t a b', 'abort t x', 'abort t y', 'commit t c'])
      await kafka.run(command);
    const ssc = new StreamingContext({ batchMs: 50, log: recordingLog().log });
    onTestFinished(() => ssc.stop({ graceful: false }));
    const params = { 'bootstrap.servers': kafka.brokers, 'auto.offset.reset': 'earliest' };
    const values = [ssc.kafkaDirectStream(['t'], params), ssc.kafkaStream(['t'], params)].map((stream) => {
      const seen = [];
      stream.foreachRDD((records) => seen.push(...records.map(({ value }) => String(value))));
      return seen;
    });
    await ssc.start();
    await expect.poll(() => values.map(String)).toEqual(['a,b,c', 'a,b,c']);
    await ssc.stop({ graceful: false });
  },

  async 'a record that is too large for its topic is one dead letter, in a sink and in a channel'(kafka) {
    const events = keyed(numbered(999)).toSpliced(500, 0, { headers: { key: 'big' }, body: 'x'.repeat(50_000) });
    for (const kind of ['sink', 'channel']) {
      await create(kafka, `small-${kind}`, 3, 1, 'max.message.bytes=20000');
      const keys = {
        ...kafka.keys,
        'kafka.topic': `small-${kind}`,
        ...(kind === 'channel' && { parseAsFlumeEvent: false, groupId: 'small' }),
      };
      const gateway = await startAgent(pipeline({ [kind]: keys }));
      await gateway.send(events);
      if (kind === 'sink') await gateway.drained();
      await gateway.stop();
      expect((await valuesIn(kafka, `small-${kind}`)).sort()).toEqual(numbered(999).sort());
      expect(deadLettersIn(gateway.directory)).toMatchObject([
        { reason: expect.stringContaining('max.message.bytes') },
      ]);
    }
  },

  async "an event for Kafka's own topic, or for a partition that there is not, is a dead letter"(kafka) {
    const gateway = await sinkTo(kafka, 'routed', { partitionIdHeader: 'partition' });
    const headers = [{ topic: '__consumer_offsets' }, { partition: '7' }, {}];
    await gateway.send(headers.map((each, i) => ({ headers: each, body: String(i) })));
    await gateway.drained();
    await gateway.stop();
    expect(await valuesIn(kafka, 'routed')).toEqual(['2']);
    expect(deadLettersIn(gateway.directory)).toMatchObject([
      { body: '0', reason: expect.stringContaining("Kafka's own topic") },
      { body: '1', reason: expect.stringContaining('no partition 7') },
    ]);
  },

  async 'an offset past the end goes to the end, with auto.offset.reset = latest'(kafka) {
    for (const command of ['create past 1', 'send past none old', 'seek past past 50']) await kafka.run(command);
    const reader = await sourceOf(kafka, 'past', { 'kafka.consumer.auto.offset.reset': 'latest' });
    await expect.poll(reader.logged.text).toMatch(/offset 50 is past its end.*going on from 1/);
    await kafka.run('send past none new');
    expect(bodiesOf(await reader.pull(1))).toEqual(['new']);
    await reader.stop();
  },

  async 'topics in the formats of 0.9 and 0.10 are read, from the middle of a packed set too'(kafka, version) {
    // Later brokers write no such topics.
    for (const format of version.startsWith('2') ? ['0.9.0', '0.10.2'] : []) {
      const topic = `old-${format.replaceAll('.', '-')}`;
      await create(kafka, topic, 1, 1, `message.format.version=${format}`);
      for (const [i, codec] of ['gzip', 'none', 'snappy', 'lz4'].entries())
        await kafka.run(`send ${topic} ${codec} ${numbered(10, 10 * i).join(' ')}`);
      await kafka.run(`seek ${topic} ${topic} 3`);
      const reader = await sourceOf(kafka, topic);
      const events = await reader.pull(37);
      expect([bodiesOf(events), events.map(({ headers }) => headers.offset)]).toEqual([
        numbered(37, 3),
        numbered(37, 3),
      ]);
      await reader.stop();
    }
  },
};

test.each(['2.0', '2.4', '2.8', '3.6', '4'])('Kafka %s', async (version) => {
  const kafka = await startKafka({ version });
  for (const [claim, check] of Object.entries(CHECKS))
    await check(kafka, version).catch((error) =>
      Promise.reject(Object.assign(error, { message: `${claim}: ${error.message}` })),
    );
});

test('an older broker is named as such, and the events wait', async () => {
  const gateway = await sinkTo(await startKafka({ version: '1.1' }), 'logs');
  await gateway.send(eventsOf('one'));
  await expect.poll(gateway.logged.text).toContain('older than Kafka 2.0');
  expect(gateway.status().depth).toBe(1);
  await gateway.stop(0);
});
