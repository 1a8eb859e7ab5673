import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startAgent } from '../support/agent.ts';
import { pushClient, startReceiver } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { rawPoller } from '../support/raw-peer.ts';
import { SEED } from '../support/seed.ts';

test('five fetchers drain a million events with no loss and no duplicate', async () => {
  const TOTAL = 1_000_000;
  const gateway = await spawnAgent(pipeline());
  const client = pushClient(gateway.source());
  for (let start = 0; start < TOTAL; start += 10_000)
    await client.send(numbered(10_000, start).map((body) => ({ body })));
  const times = new Uint8Array(TOTAL);
  const receiver = startReceiver(gateway.sink(), (events) => {
    for (const { body } of events) times[Number(body)]++;
  });
  await expect.poll(async () => (await gateway.get('/api/v1/channels'))[0].depth).toBe(0);
  await receiver.stop();
  expect([times.findIndex((count) => count !== 1), receiver.errors]).toEqual([-1, []]);
});

test('with random nacks, timeouts and dropped connections nothing is lost', async () => {
  const random = seededRandom(SEED);
  const clock = new ManualClock();
  const gateway = await startAgent(pipeline(), { clock });
  for (let start = 0; start < 20_000; start += 500) await gateway.send(eventsOf(...numbered(500, start)));
  const acknowledged = new Set();

  async function fetchBadly() {
    let poller = await rawPoller(gateway.sink());
    for (;;) {
      const { sequenceNumber, events } = await poller.getEventBatch(1 + random(300));
      const fate = random(10);
      if (fate === 0) await poller.nack(sequenceNumber);
      else if (fate === 1) clock.advance(60_000);
      else if (fate === 2) {
        poller.socket.destroy();
        poller = await rawPoller(gateway.sink());
      } else {
        for (const body of bodiesOf(events)) acknowledged.add(body);
        await poller.ack(sequenceNumber);
      }
    }
  }

  const fetchers = Array.from({ length: 5 }, fetchBadly);
  await Promise.race([...fetchers, expect.poll(() => gateway.status().depth).toBe(0)]);
  expect(acknowledged).toEqual(new Set(numbered(20_000)));
});
