import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startAgent } from '../support/agent.ts';
import { collectFrom, pushClient, startReceiver } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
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

test('after kill -9 under load, every event that got OK is delivered, and none whose ack was answered comes again', async () => {
  const random = seededRandom(SEED);
  const directory = tempDir();
  const [accepted, delivered, settled, repeated] = [new Set(), new Set(), new Set(), []];
  const receive = (bodies) => {
    repeated.push(...bodies.filter((body) => settled.has(body)));
    for (const body of bodies) delivered.add(body);
  };
  let next = 0;

  for (let round = 0; round < 5; round++) {
    const gateway = await spawnAgent(pipeline(), { directory });
    const [pollers, client] = [
      await Promise.all([1, 2].map(() => rawPoller(gateway.sink()))),
      pushClient(gateway.source()),
    ];
    let putsUntilKill = 50 + random(200);
    const push = async () => {
      for (;;) {
        const bodies = numbered(1 + random(100), next);
        next += bodies.length;
        await client.send(eventsOf(...bodies));
        for (const body of bodies) accepted.add(body);
        if (--putsUntilKill === 0) gateway.kill();
      }
    };
    const pull = async (poller) => {
      for (;;) {
        const { sequenceNumber, events } = await poller.getEventBatch(1 + random(100));
        receive(bodiesOf(events));
        await poller.ack(sequenceNumber);
        for (const body of bodiesOf(events)) settled.add(body);
      }
    };
    pollers.forEach(pull);
    await Promise.allSettled([push(), push(), push(), gateway.exited, ...pollers.map(({ closed }) => closed)]);
  }

  const gateway = await spawnAgent(pipeline(), { directory });
  const [{ depth }] = await gateway.get('/api/v1/channels');
  receive(bodiesOf(await collectFrom(gateway.sink()).until(depth)));
  expect(Math.min(settled.size, depth)).toBeGreaterThan(0);
  expect({ lost: [...accepted].filter((body) => !delivered.has(body)), repeated }).toEqual({ lost: [], repeated: [] });
});
