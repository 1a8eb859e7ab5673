/** Random jobs against a model. SEED=n tries others, and GRAPHS=n more of them. */
import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { tempDir } from '../support/files.ts';
import {
  buildGraph,
  MIXED_KEYS,
  OPERATOR_NAMES,
  randomGraph,
  randomInputs,
  runGraph,
  withKeys,
} from '../support/graphs.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { manualContext } from '../support/streaming.ts';

const GRAPHS = Number(process.env.GRAPHS ?? 200);
const BATCHES = 10;
/** Far longer than the pause before a retry. */
const BATCH_MS = 600_000;

const described = ({ steps, outputs }, ...more) => JSON.stringify([SEED, steps, outputs, ...more]);

test('random graphs, whose steps and outputs edit records in place, agree with the model', async () => {
  const [random, used] = [seededRandom(SEED), new Set()];
  for (let i = 0; i < GRAPHS; i++) {
    const inputs = randomInputs(random, BATCHES);
    const graph = randomGraph(random, inputs, { keys: MIXED_KEYS, stepsMax: 7 });
    expect(await runGraph(graph, inputs, MIXED_KEYS), described(graph)).toEqual(graph.expected);
    for (const { name } of graph.steps) used.add(name);
  }
  expect(used).toEqual(new Set(OPERATOR_NAMES));
});

class Fed extends Receiver {
  onStart() {}
}

/**
 * Runs the job on disk, through its faults. A step that throws once is retried. A kill copies the files as they are at
 * that moment, in mid-step or after the outputs, and the next life has only that copy.
 */
async function runThrough(faults, graph, inputs) {
  const emitted = graph.outputs.map(() => new Map());
  let [checkpointDir, fed, done] = [tempDir(), 0, 0];
  while (done < BATCHES) {
    const { ssc, clock, until } = manualContext({ checkpointDir, batchMs: BATCH_MS, startTime: done * BATCH_MS });
    let life = 'running';
    const strikes = (fault, time) => faults[time / BATCH_MS] === fault && delete faults[time / BATCH_MS];
    const mayDie = (fault, time) => {
      if (!strikes(fault, time)) return;
      const image = tempDir();
      cpSync(checkpointDir, image, { recursive: true, filter: (path) => !/reserve$|-shm$/.test(path) });
      [checkpointDir, life] = [image, 'killed'];
    };
    const receivers = [new Fed(), new Fed()];
    const streams = buildGraph(
      graph,
      receivers.map((receiver) => ssc.receiverStream(receiver)),
      // A batch that comes twice must be the same.
      (rank, records, time) => emitted[rank].set(`${time} ${records}`, records),
    );
    const last = streams.at(-1).transform((records, time) => {
      mayDie('kill in a step', time);
      if (strikes('throw', time)) throw new Error('once');
      return records;
    });
    last.foreachRDD(() => undefined);
    ssc.union(streams.slice(0, 2)).foreachRDD((_, time) => mayDie('kill before the commit', time));
    ssc.addStreamingListener({
      onBatchCompleted({ batchTime }) {
        if (life === 'killed') return;
        done = batchTime / BATCH_MS;
        if (strikes('stop', batchTime) || done === BATCHES) life = 'stopped';
      },
    });
    await ssc.start();
    for (;;) {
      await until(() => clock.pending.length > 0);
      if (life !== 'running') break;
      if (fed === done) {
        await Promise.all(receivers.map((receiver, i) => receiver.storeAll(withKeys(inputs[i][fed], MIXED_KEYS))));
        fed++;
      }
      clock.advance(Math.min(...clock.pending));
    }
    await ssc.stop({ graceful: false });
  }
  return emitted.map((batches) => [...batches.values()]);
}

const FAULTS = ['kill in a step', 'kill before the commit', 'stop', 'throw', 'throw'];

test.for(Array.from({ length: GRAPHS / 40 }, (_, i) => i))(
  'random graph %i agrees through kills and restarts',
  async (i) => {
    const random = seededRandom(SEED + 7919 * (i + 1));
    const inputs = randomInputs(random, BATCHES);
    const graph = randomGraph(random, inputs, { keys: MIXED_KEYS, stepsMax: 24 });
    const faults = Object.fromEntries(FAULTS.map((fault) => [1 + random(BATCHES), fault]));
    const message = described(graph, faults);
    expect(await runThrough(faults, graph, inputs), message).toEqual(graph.expected);
  },
);
