import { fileURLToPath } from 'node:url';
import { StreamingContext } from '../../dist/index.js';
import { usageOf, whenReady } from '../support/child.ts';
import { until } from '../support/until.ts';
import { prepareFrames, push, upTo } from './load.ts';
import { compare, median, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

export const WORD_COUNT_JOB = { type: 'job', module: fileURLToPath(new URL('jobs/word-count.ts', import.meta.url)) };

/** Milliseconds for a batch that changes 1,000 keys, scattered among `keys`, and commits them. */
async function stateBatchMs(checkpointDir: string, keys: number) {
  const pairs = (count, keyAt) => Array.from({ length: count }, (_, i) => [`user-${keyAt(i)}`, 1]);
  const changes = Array.from({ length: 40 }, (_, batch) => pairs(1000, (i) => (batch + i * 997) % keys));
  const queue = [pairs(keys, (i) => i), ...changes];
  const ssc = new StreamingContext({ batchMs: 10, checkpointDir });
  const count = (_key, one, state) => state.update((state.getOption() ?? 0) + (one ?? 0));
  ssc
    .queueStream(queue)
    .mapWithState(count)
    .foreachRDD(() => {});
  const delays = [];
  ssc.addStreamingListener({
    onBatchCompleted: ({ processingDelay }) => delays.push(processingDelay) > changes.length && ssc.stop(),
  });
  await ssc.start();
  await ssc.awaitTermination();
  return { 'ms a batch': median(delays.slice(1)) };
}

export async function state() {
  await compare('mapWithState, 1,000 keys changed in each batch', {
    '10,000 keys': () => inScratch((directory) => stateBatchMs(directory, 10_000)),
    '1,000,000 keys': () => inScratch((directory) => stateBatchMs(directory, 1_000_000)),
  });
}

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
