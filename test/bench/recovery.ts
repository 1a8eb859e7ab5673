import { usageOf } from '../support/child.ts';
import { openFetcher, prepareFrames, push, upTo } from './load.ts';
import { compare, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

export async function recovery() {
  const [frames, channel] = [prepareFrames(1000), { capacity: 10_000_000 }];
  const run = (name, events) => () =>
    inScratch(async (directory) => {
      const peakMb = await withServer(startSystem(name, directory, { channel }), async (server) => {
        await push(server.source(), frames, upTo(events));
        return usageOf(server.child.pid).peakMb;
      });
      const killedAt = performance.now();
      return withServer(startSystem(name, directory, { channel }), async (server) => {
        const fetcher = await openFetcher(server.sink(), 1000);
        for (let tries = 0; (await fetcher.fetch()).count === 0; tries++)
          if (tries > 1000) throw new Error('no events came');
        fetcher.close();
        return { s: (performance.now() - killedAt) / 1000, 'MB while filling': peakMb };
      });
    });
  const medians = await compare('From kill -9 to the first batch, with 1,000,000 waiting', {
    Headgate: run('Headgate', 1_000_000),
    Flume: run('Flume', 1_000_000),
    'ten times that': run('Headgate', 10_000_000),
  });
  for (const name of ['Headgate', 'ten times that']) {
    verdict(`${name}: times quicker than Flume`, medians.Flume.s / medians[name].s, { atLeast: 10 });
    verdict(`${name}: peak MB`, medians[name]['MB while filling'], { atMost: 200 });
  }
}
