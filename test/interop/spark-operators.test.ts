import { expect, test } from 'vitest';
import { tempFile } from '../support/files.ts';
import { PLAIN_KEYS, randomGraph, randomInputs, runGraph, withKeys } from '../support/graphs.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { java } from './harness/run.ts';

const [GRAPHS, BATCHES] = [50, 6];

/** As SparkOperators.java reads it. */
function scriptOf({ inputs, graph }, id) {
  const batchOf = (batch) => withKeys(batch, PLAIN_KEYS).map((pair) => pair.join('='));
  return [
    'graph',
    ...inputs.map((batches) => `input ${batches.map(batchOf).join(';')}`),
    ...graph.steps.map(({ name, width, slide, from }) => `step ${name} ${width} ${slide} ${from.join(' ')}`),
    ...graph.outputs.map((stream, rank) => `output ${id}.${rank} ${stream}`),
  ];
}

test('real Spark Streaming and Headgate give the same batches for fifty random graphs', {
  timeout: 300_000,
}, async () => {
  const random = seededRandom(SEED);
  const jobs = Array.from({ length: GRAPHS }, () => {
    const inputs = randomInputs(random, BATCHES);
    return { inputs, graph: randomGraph(random, inputs, { keys: PLAIN_KEYS, stepsMax: 5, forSpark: true }) };
  });
  const script = tempFile('graphs', jobs.flatMap(scriptOf).join('\n'));
  const { code, stdout } = await java('spark-3.5', 'SparkOperators', [script, BATCHES]).exited;
  expect(code).toBe(0);
  const lines = stdout.split('\n').map((line) => line.trim().split(' '));
  const batchesOf = (output) => lines.flatMap(([name, ...records]) => (name === output ? [records.sort()] : []));

  for (const [id, { inputs, graph }] of jobs.entries()) {
    const spark = graph.outputs.map((_, rank) => batchesOf(`${id}.${rank}`));
    const message = JSON.stringify([SEED, graph.steps]);
    expect(graph.expected, `the model, in ${message}`).toEqual(spark);
    expect(await runGraph(graph, inputs, PLAIN_KEYS), message).toEqual(spark);
  }
});
