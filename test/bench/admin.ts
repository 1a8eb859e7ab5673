import { setTimeout } from 'node:timers/promises';
import { whenReady } from '../support/child.ts';
import { prepareFrames, pushToPull } from './load.ts';
import { compare, percentile, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

/** What an open page asks for each second. Its browser is left out, since that runs on the operator's machine. */
const PAGE = ['topology', 'history?after=0', 'jobs'];

export async function admin() {
  const frames = prepareFrames(1000);
  const measure = (paths, everyMs) => async (started) => {
    const server = await whenReady(started);
    const delays = [];
    let [isLoaded, asking] = [true, undefined];
    const ask = async (path) => {
      const askedAt = performance.now();
      await server.get(`/api/v1/${path}`);
      delays.push(performance.now() - askedAt);
    };
    // The first request also loads this process's HTTP client.
    await server.get('/healthz');
    const { rate } = await pushToPull(server, frames, () => {
      asking = (async () => {
        for (; isLoaded; await setTimeout(everyMs)) await Promise.all(paths.map(ask));
      })();
    });
    isLoaded = false;
    await asking;
    return { 'events/s': rate, ...(paths.length > 0 && { 'ms at p99': percentile(delays, 0.99) }) };
  };
  const run = (paths, everyMs) => () =>
    inScratch((directory) => withServer(startSystem('Headgate', directory), measure(paths, everyMs)));
  const medians = await compare('The admin API under full durable load', {
    alone: run([], 100),
    'an open page': run(PAGE, 1000),
    'polled hard': run(['topology'], 20),
  });
  verdict('ms at p99', medians['polled hard']['ms at p99'], { atMost: 100 });
  verdict(
    'share of throughput that a page costs',
    1 - medians['an open page']['events/s'] / medians.alone['events/s'],
    { atMost: 0.05 },
  );
}
