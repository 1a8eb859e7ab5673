/** What operators and Kafka itself do to topics under a running gateway. */
import { expect, test } from 'vitest';
import { deadLettersIn, startAgent } from '../support/agent.ts';
import { collectFrom } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { QUICK_GROUP, startKafka } from './harness/kafka.ts';

const sourceOf = (kafka, topic, keys = {}) => ({
  ...kafka.keys,
  ...QUICK_GROUP,
  'kafka.topics': topic,
  groupId: topic,
  'kafka.consumer.auto.offset.reset': 'earliest',
  ...keys,
});

test('topics that are missing, deleted, compacted and trimmed', async () => {
  const kafka = await startKafka({
    settings: { 'auto.create.topics.enable': false, 'log.cleaner.enable': true, 'log.cleaner.backoff.ms': 100 },
  });

  // A header that names a missing topic costs one event. A configuration that does costs none.
  const writer = await startAgent(pipeline({ sink: { ...kafka.keys, 'kafka.topic': 'logs' } }));
  await writer.send([{ headers: { topic: 'nowhere' }, body: 'lost' }, ...eventsOf('a', 'b')]);
  const reader = await startAgent(
    pipeline({ source: sourceOf(kafka, 'logs', { 'kafka.consumer.auto.offset.reset': 'latest' }) }),
  );
  const { events } = collectFrom(reader.sink());
  for (const gateway of [writer, reader])
    await expect.poll(gateway.logged.text).toMatch(/UNKNOWN_TOPIC_OR_PARTITION \(create the topic/);
  await kafka.run('create logs 1');
  await expect.poll(() => bodiesOf(events)).toEqual(['a', 'b']);
  await writer.drained();
  await writer.stop();
  expect(deadLettersIn(writer.directory)).toMatchObject([{ body: 'lost' }]);

  await expect.poll(() => kafka.run('offsets logs')).toBe('2');
  await kafka.run('delete logs');
  await expect.poll(() => reader.agent.sources.get('r1').health.lasting).toMatch(/logs: UNKNOWN_TOPIC/);
  for (const command of ['create logs 1', 'send logs none c']) await kafka.run(command);
  await expect.poll(() => bodiesOf(events)).toEqual(['a', 'b', 'c']);

  // The group's offset lies in a gap.
  await kafka.run('create compact 1 1 cleanup.policy=compact segment.ms=1 min.cleanable.dirty.ratio=0');
  for (const values of ['a b c', 'b c', 'd', 'e']) await kafka.run(`send compact none ${values}`);
  await expect.poll(() => kafka.run('read compact')).toBe('0:a:a 0:b:b 0:c:c 0:d:d 0:e:e');
  await kafka.run('seek compact compact 1');
  expect(bodiesOf(await (await startAgent(pipeline({ source: sourceOf(kafka, 'compact') }))).pull(4))).toEqual([
    ...'bcde',
  ]);

  for (const command of [
    'create short 1',
    `send short none ${numbered(9).join(' ')}`,
    'seek short short 2',
    'trim short 7',
  ])
    await kafka.run(command);
  const late = await startAgent(pipeline({ source: sourceOf(kafka, 'short') }));
  expect(bodiesOf(await late.pull(2))).toEqual(['7', '8']);
  expect(late.logged.text()).toMatch(/short-0: offset 2 is not there any more.*5 were missed/);
});
