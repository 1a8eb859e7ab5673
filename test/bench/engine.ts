import { fileURLToPath } from 'node:url';
import { usageOf, whenReady } from '../support/child.ts';
import { until } from '../support/until.ts';
import { prepareFrames, push, upTo } from './load.ts';
import { compare, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

export const WORD_COUNT_JOB = { type: 'job', module: fileURLToPath(new URL('jobs/word-count.ts', import.meta.url)) };

export async function jobBacklog() {
  const [frames, events] = [prepareFrames(1000), 10_000_000];
  const channel = { capacity: events };
  const catchUp = async (starting) => {
    const [server, startedAt] = [await whenReady(starting), performance.now()];
    await until(async () => (await server.get('/api/v1/channels'))[0].depth === 0, 'the job to catch up', {
      everyMs: 500,
      timeoutMs: 600_000,
    });
    return { MB: usageOf(server.child.pid).peakMb, 'events/s': (1000 * events) / (performance.now() - startedAt) };
  };
  const measure = async (directory) => {
    await withServer(startSystem('Headgate', directory, { channel }), (server) =>
      push(server.source(), frames, upTo(events)),
    );
    return withServer(startSystem('Headgate', directory, { channel, sink: WORD_COUNT_JOB }), catchUp);
  };
  const { Headgate } = await compare(
    'A word count that starts on a backlog of 10,000,000 events',
    { Headgate: () => inScratch(measure) },
    1,
  );
  verdict('peak MB', Headgate.MB, { atMost: 300 });
}
