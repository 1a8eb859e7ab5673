/** Large state, in a job in the gateway. The jobs make their own records, so that only the cost of state shows. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PushClient } from '../../dist/index.js';
import { usageOf, whenReady } from '../support/child.ts';
import { until } from '../support/until.ts';
import { compare, median, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

const LONG = { everyMs: 20, timeoutMs: 900_000 };
const SCALE = Number(process.env.BENCH_SCALE ?? 1);

function withJob(directory, source, batchMs, work) {
  const module = join(directory, 'job.js');
  writeFileSync(module, source);
  const starting = startSystem('Headgate', directory, { sink: { type: 'job', module, batchMs, backpressure: false } });
  return withServer(starting.then(whenReady), (server) =>
    work({ ...server, job: () => server.get('/api/v1/jobs/k1') }),
  );
}

async function lastOutput(server, isWanted = () => true) {
  let output;
  await until(
    async () => {
      [output] = (await server.job()).outputs;
      return output !== undefined && isWanted(output);
    },
    'an output',
    { ...LONG, everyMs: 250 },
  );
  return output;
}

/** An event [first, count, step, keys] touches so many keys. The output is the sum of their counts. */
const BY_KEY = `export default (events) =>
  events
    .flatMap(({ body }) => {
      const [first, count, step, keys] = JSON.parse(body);
      return Array.from({ length: count }, (_, i) => ['user-' + ((first + i * step) % keys), 1]);
    })
    .mapWithState((key, one, state) => (state.update((state.getOption() ?? 0) + one), state.get()))
    .reduce((a, b) => a + b)
    .foreachRDD(() => {});`;

async function touch(server, ...request) {
  const client = new PushClient(server.source());
  await client.send([{ body: JSON.stringify(request) }]).finally(() => client.close());
  await until(async () => (await server.get('/api/v1/channels/c1')).depth === 0, 'the batch', LONG);
}

/** Every batch counts, the empty ones too, since the journal is written out between batches. */
async function meanBatchMs(server, batches, requestOf) {
  let [total, last] = [0, (await server.job()).batches.at(-1).batchTime];
  for (let batch = 0; batch < batches; batch++) {
    await touch(server, ...requestOf(batch));
    const fresh = (await server.job()).batches.filter(({ batchTime }) => batchTime > last);
    total += fresh.reduce((sum, { processingDelay }) => sum + processingDelay, 0);
    last = fresh.at(-1)?.batchTime ?? last;
  }
  return total / batches;
}

const byKey = (keys) => () =>
  inScratch(async (directory) => {
    const figures = await withJob(directory, BY_KEY, 100, async (server) => {
      for (let first = 0; first < keys; first += 50_000)
        await touch(server, first, Math.min(50_000, keys - first), 1, keys);
      // The step is a prime, so the keys are spread over all of the state.
      const same = () => [0, 10_000, 997, keys];
      await meanBatchMs(server, 10, same);
      return {
        'ms for the same keys': await meanBatchMs(server, 60, same),
        'ms for other keys each time': await meanBatchMs(server, 60, (batch) => [1 + batch * 7, 10_000, 997, keys]),
        MB: usageOf(server.child.pid).peakMb,
      };
    });
    const startedAt = performance.now();
    return withJob(directory, BY_KEY, 100, async (server) => {
      await touch(server, 0, 1, 1, keys);
      const seconds = (performance.now() - startedAt) / 1000;
      const { sample } = await lastOutput(server);
      if (Number(sample[0]) < 72) throw new Error(`the first key's count is ${sample}`);
      return { ...figures, 's from a restart to the first batch': seconds };
    });
  });

export async function state() {
  const contenders = { '10,000 keys': byKey(10_000), '10,000,000 keys': byKey(10_000_000 * SCALE) };
  const [small, large] = Object.values(await compare('mapWithState, 10,000 keys touched in each batch', contenders, 1));
  verdict('peak MB', large.MB, { atMost: 500 });
  verdict('s to the first batch', large['s from a restart to the first batch'], { atMost: 3 });
  for (const unit of ['ms for the same keys', 'ms for other keys each time'])
    verdict(`times the small state's ${unit}`, large[unit] / small[unit], { atMost: 2 });
}

const ofAll = (keys, update) => () =>
  inScratch((directory) => {
    const source = `export default (events) =>
      events
        .transform(() => Array.from({ length: 1000 }, (_, i) => ['user-' + i * 97, 1]))
        .updateStateByKey(${update}, { initial: Array.from({ length: ${keys} }, (_, i) => ['user-' + i, 0]) })
        .count()
        .foreachRDD(() => {});`;
    return withJob(directory, source, 4000, async (server) => {
      const cpuAfter = async (batches) => {
        await until(async () => (await server.job()).batches.length >= batches, 'the batches', {
          ...LONG,
          everyMs: 250,
        });
        return usageOf(server.child.pid).cpuSeconds;
      };
      const [before, after] = [await cpuAfter(3), await cpuAfter(9)];
      const { sample } = await lastOutput(server);
      if (Number(sample[0]) !== keys) throw new Error(`it has ${sample} keys`);
      return { 'CPU s a batch': (after - before) / 6, MB: usageOf(server.child.pid).peakMb };
    });
  });

export async function stateOfAll() {
  const keys = 1_000_000 * SCALE;
  const contenders = {
    '1,000 change': ofAll(keys, '(added, total) => total + added.length'),
    'all change': ofAll(keys, '(added, total) => total + added.length + 1'),
  };
  for (const [name, figures] of Object.entries(await compare('updateStateByKey over 1,000,000 keys', contenders, 1)))
    verdict(`CPU s a batch, when ${name}`, figures['CPU s a batch'], { atMost: 1.5 });
}

/** An hour of 1 s batches, on a quicker clock. */
export async function stateOfWindow() {
  const [batchMs, panes] = [80, 3600 * SCALE];
  const source = `export default (events) =>
    events
      .transform(() => Array.from({ length: 10000 }, (_, i) => ['user-' + i, 1]))
      .reduceByKeyAndWindow((a, b) => a + b, ${batchMs * panes}, ${batchMs}, { inverse: (a, b) => a - b })
      .filter(([key]) => key === 'user-0')
      .map(([, count]) => count)
      .foreachRDD(() => {});`;
  const measure = (directory) =>
    withJob(directory, source, batchMs, async (server) => {
      const { batchTime } = await lastOutput(server);
      const { sample } = await lastOutput(server, (output) => output.batchTime > batchTime + 1.05 * batchMs * panes);
      const delays = (await server.job()).batches.slice(-100).map(({ processingDelay }) => processingDelay);
      return {
        'batches in the window': Number(sample[0]),
        'ms a batch': median(delays),
        MB: usageOf(server.child.pid).peakMb,
      };
    });
  const { Headgate } = await compare(
    'A window of 3,600 batches with 10,000 keys each',
    { Headgate: () => inScratch(measure) },
    1,
  );
  verdict('peak MB', Headgate.MB, { atMost: 500 });
}
