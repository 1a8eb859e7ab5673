import { pipeline } from '../support/configs.ts';
import { prepareFrames, pushToPull } from './load.ts';
import { compare, verdict } from './report.ts';
import { appendAndSync, inScratch, startHeadgate, usageOf, withServer } from './systems.ts';

export async function durable() {
  const [frames, events] = [prepareFrames(1000), 4_000_000];
  const measure = async (server) => {
    await pushToPull(server.source(), server.sink(), frames, events / 4);
    const before = usageOf(server.child.pid);
    const seconds = await pushToPull(server.source(), server.sink(), frames, events);
    const { cpuSeconds, peakMb } = usageOf(server.child.pid);
    return {
      'events/s': events / seconds,
      'CPU s per million': ((cpuSeconds - before.cpuSeconds) * 1e6) / events,
      MB: peakMb,
    };
  };
  const { Headgate, disk } = await compare('Durable push to pull, batches of 1,000', {
    Headgate: () => inScratch((directory) => withServer(startHeadgate(pipeline(), directory), measure)),
    disk: () => inScratch((directory) => ({ 'events/s': appendAndSync(directory, frames, events / 2) })),
  });
  verdict('share of the disk', Headgate['events/s'] / disk['events/s'], { atLeast: 0.35 });
}
