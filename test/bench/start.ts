import { setTimeout } from 'node:timers/promises';
import { usageOf } from '../support/child.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/until.ts';
import { prepareFrames, push, upTo } from './load.ts';
import { compare, verdict } from './report.ts';
import { inScratch, metricsAt, startSystem, withServer } from './systems.ts';

/** V8 gives back what the start has left behind after about eight. */
const IDLE_SECONDS = 15;

/** Flume opens its source's port once its channel is ready. `startSystem` waits for that port and the sink's. */
function restarted(name: string, events: number) {
  return inScratch(async (directory) => {
    const parts = { adminPort: await freePort() };
    await withServer(startSystem(name, directory, parts), (server) =>
      push(server.source(), prepareFrames(1000), upTo(events)),
    );
    const metrics = () => metricsAt(parts.adminPort);
    const startedAt = performance.now();
    return withServer(startSystem(name, directory, parts), async (server) => {
      await until(async () => Number((await metrics())['CHANNEL.c1']?.ChannelSize) >= events, 'the admin port');
      const s = (performance.now() - startedAt) / 1000;
      for (let second = 0; second < IDLE_SECONDS; second++) await Promise.all([metrics(), setTimeout(1000)]);
      return { s, 'MB when idle': usageOf(server.child.pid).mb };
    });
  });
}

export async function start() {
  const { Headgate, Flume } = await compare(
    'From the start until every port answers, after kill -9 with 500,000 waiting',
    {
      Headgate: () => restarted('Headgate', 500_000),
      Flume: () => restarted('Flume', 500_000),
    },
  );
  verdict('seconds', Headgate.s, { atMost: 0.5 });
  verdict('times quicker than Flume', Flume.s / Headgate.s, { atLeast: 10 });
  verdict('MB when idle', Headgate['MB when idle'], { atMost: 80 });
}
