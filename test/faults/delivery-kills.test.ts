import { expect, test } from 'vitest';
import { collectFrom, pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { rawPoller } from '../support/raw-peer.ts';
import { SEED } from '../support/seed.ts';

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
