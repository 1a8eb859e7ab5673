import { expect, test } from 'vitest';
import { formatRecord } from '../../src/streaming/outputs/format.ts';
import { runBatches } from '../../src/testing.ts';
import { tempFile } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { add, subtract } from '../support/streaming.ts';
import { java } from './harness/run.ts';

function running(key, value, state) {
  const total = value + (state.getOption() ?? 0);
  if (total > 5) state.remove();
  else state.update(total);
  return [key, total];
}

/** The streams of SparkOperators.java, with durations in batches. */
const STREAMS = {
  window: (left) => left.window(3, 2),
  skipping: (left) => left.reduceByKeyAndWindow(add, 2, 3),
  inverse: (left) => left.reduceByKeyAndWindow(add, 4, 2, { inverse: subtract }),
  countByWindow: (_, right) => right.countByWindow(2, 1),
  countByValueAndWindow: (_, right) => right.map(([key]) => key).countByValueAndWindow(3, 1),
  join: (left, right) => left.window(2).join(right),
  fullOuterJoin: (left, right) => left.fullOuterJoin(right),
  updateStateByKey: (left) => left.updateStateByKey((values, total = 0) => values.reduce(add, total) || undefined),
  mapWithState: (_, right) => right.mapWithState(running),
  stateSnapshots: (_, right) => right.mapWithState(running).stateSnapshots(),
};

test('real Spark Streaming and Headgate agree on random batches through windows, joins and state', async () => {
  const random = seededRandom(SEED);
  const randomBatch = () =>
    Array.from({ length: Math.max(0, random(8) - 2) }, () => ['abcde'[random(5)], random(7) - 2]);
  const inputs = [0, 1].map(() => [[], ...Array.from({ length: 23 }, randomBatch)]);
  const files = inputs.map((batches) =>
    tempFile('input', batches.map((batch) => `${batch.map((pair) => pair.join('=')).join(' ')}\n`).join('')),
  );
  const spark = java('spark-3.5', 'SparkOperators', files);
  const sparkBatches = (name) =>
    spark.output.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => line.trim().split(' '))
      .flatMap(([stream, ...records]) => (stream === name ? [records.sort()] : []));

  for (const [name, build] of Object.entries(STREAMS)) {
    const ours = (await runBatches(inputs, build, { batchMs: 1 })).map((batch) => batch.map(formatRecord).sort());
    await expect.poll(() => sparkBatches(name).length).toBeGreaterThanOrEqual(ours.length);
    expect(ours.flat().length).toBeGreaterThan(10);
    expect({ [name]: ours }).toEqual({ [name]: sparkBatches(name).slice(0, ours.length) });
  }
});
