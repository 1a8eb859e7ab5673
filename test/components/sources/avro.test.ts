import { expect, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../../support/events.ts';
import { rawSender } from '../../support/raw-peer.ts';

test('a full channel waits keep-alive, then answers FAILED with none of the batch stored', async () => {
  const clock = new ManualClock();
  const gateway = await startAgent(pipeline({ channel: { capacity: 3 } }), { clock });
  const sender = await rawSender(gateway.source());
  expect(await sender.appendBatch(eventsOf('a', 'b'))).toBe('OK');
  const answer = sender.appendBatch(eventsOf('c', 'd'));
  await sender.ping();
  clock.advance(3000);
  expect(await answer).toBe('FAILED');
  expect(gateway.logged.warnings()).toEqual([expect.stringContaining('channel c1 is full')]);
  expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'b']);
});

test('a batch above transactionCapacity is accepted, as is an empty one', async () => {
  const gateway = await startAgent(pipeline({ channel: { transactionCapacity: 10 } }));
  const sender = await rawSender(gateway.source());
  expect([await sender.appendBatch(eventsOf(...numbered(50))), await sender.appendBatch([])]).toEqual(['OK', 'OK']);
  expect(bodiesOf(await gateway.pull(50))).toEqual(numbered(50));
});

test('pipelined batches are stored in the order they were sent', async () => {
  const gateway = await startAgent(pipeline());
  const sender = await rawSender(gateway.source());
  await Promise.all(numbered(3000).map((body) => sender.appendBatch(eventsOf(body))));
  expect(bodiesOf(await gateway.pull(3000))).toEqual(numbered(3000));
});
