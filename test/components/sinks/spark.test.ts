import { expect, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../../support/events.ts';
import { rawPoller } from '../../support/raw-peer.ts';

async function lending(bodies, keys = {}) {
  const clock = new ManualClock();
  const gateway = await startAgent(pipeline(keys), { clock });
  if (bodies.length > 0) await gateway.send(eventsOf(...bodies));
  return { gateway, clock, poller: await rawPoller(gateway.sink()) };
}

test('an empty channel holds the call, and an ack overtakes it on the same connection', async () => {
  const { gateway, poller } = await lending(['first']);
  const first = await poller.getEventBatch();
  const waiting = poller.getEventBatch();
  await poller.ack(first.sequenceNumber);
  expect(gateway.status().depth).toBe(0);
  await gateway.send(eventsOf('second'));
  expect(await waiting).toMatchObject({ errorMsg: '', events: eventsOf('second') });
});

test('a batch is capped by n, by transactionCapacity and in bytes', async () => {
  const { poller } = await lending([...numbered(7), 'x'.repeat(90), 'y'.repeat(90)], {
    channel: { transactionCapacity: 5 },
    sink: { maxBatchBytes: 100 },
  });
  const sizes = [];
  for (const n of [2, 1000, 1000, 1000]) sizes.push((await poller.getEventBatch(n)).events.length);
  expect(sizes).toEqual([2, 5, 1, 1]);
});

test.each([
  ['a nack', ({ poller }, batch) => poller.nack(batch.sequenceNumber)],
  ['a timeout', ({ clock }) => clock.advance(60_000)],
  ['a dropped connection', ({ poller }) => poller.socket.destroy()],
])('%s frees the batch, which goes out first', async (_, free) => {
  const rig = await lending(['a', 'b', 'c']);
  await free(rig, await rig.poller.getEventBatch(2));
  await expect.poll(() => rig.gateway.status().groups[0].inFlight).toBe(0);
  const other = await rawPoller(rig.gateway.sink());
  expect(bodiesOf((await other.getEventBatch()).events)).toEqual(['a', 'b', 'c']);
});

test('a stale or unknown ack removes nothing, and a stale nack frees nothing', async () => {
  const { gateway, clock, poller } = await lending(['a']);
  const late = await poller.getEventBatch();
  clock.advance(60_000);
  const current = await poller.getEventBatch();
  await Promise.all([poller.ack(late.sequenceNumber), poller.nack(late.sequenceNumber), poller.ack('nonsense')]);
  expect(gateway.status().groups).toEqual([{ name: 'default', depth: 1, bytes: 3, inFlight: 1 }]);
  await Promise.all([
    poller.ack(current.sequenceNumber),
    poller.ack(current.sequenceNumber),
    poller.nack(current.sequenceNumber),
  ]);
  expect(gateway.status()).toMatchObject({ depth: 0, counts: { acknowledged: 1 } });
});

test('an ack from before a restart matches nothing', async () => {
  const { gateway, poller } = await lending(['a']);
  const old = await poller.getEventBatch();
  poller.socket.destroy();
  await gateway.stop();
  const restarted = await startAgent(pipeline(), { directory: gateway.directory });
  const again = await rawPoller(restarted.sink());
  await again.getEventBatch();
  await again.ack(old.sequenceNumber);
  expect(restarted.status().depth).toBe(1);
});

test('a poll whose caller has left takes nothing', async () => {
  const { gateway, poller } = await lending([]);
  poller.getEventBatch();
  await poller.ping();
  poller.socket.destroy();
  await gateway.send(eventsOf('a'));
  expect(bodiesOf(await gateway.pull(1))).toEqual(['a']);
});

test('a poller that does not read is not sent batch after batch', async () => {
  const { gateway, poller } = await lending(Array(40).fill(Buffer.alloc(2 ** 20)));
  poller.socket.pause();
  for (let i = 0; i < 40; i++) poller.getEventBatch(1);
  const other = await rawPoller(gateway.sink());
  for (let i = 0; i < 200; i++) await other.ping();
  expect(gateway.status().groups[0].inFlight).toBeLessThan(20);
});

test('an n below 1 is answered with errorMsg', async () => {
  const gateway = await startAgent(pipeline());
  const poller = await rawPoller(gateway.sink());
  expect(await poller.getEventBatch(0)).toEqual({
    errorMsg: 'n must be at least 1, not 0',
    sequenceNumber: '',
    events: [],
  });
});

test('a stop waits for the ack of a batch that is out', async () => {
  const { gateway, poller } = await lending(['a']);
  const batch = await poller.getEventBatch();
  const stopping = gateway.stop();
  await poller.ping();
  await poller.ack(batch.sequenceNumber);
  await stopping;
  expect((await startAgent(pipeline(), { directory: gateway.directory })).status().depth).toBe(0);
});
