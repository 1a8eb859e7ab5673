import { createLogger } from './base/log/logger.ts';
import { ManualClock } from './base/time/manual-clock.ts';
import type { DStream } from './index.ts';
import { StreamingContext } from './streaming/context.ts';

type Batches<T> = readonly (readonly T[] | null | undefined)[];

export interface RunBatchesOptions {
  /** 1,000 by default. Batch `i`, counted from 1, has the time `i * batchMs`. */
  readonly batchMs?: number;
}

/**
 * Runs a job over given batches, on a manual clock, and gives the batches that it emitted.
 * `inputs` holds the batches of each input stream. `build` gets those streams as its arguments, and returns one.
 * It rejects with the first error that the job throws, and refuses state that a durable run could not store.
 */
export async function runBatches<Inputs extends readonly unknown[] | [], R>(
  inputs: { readonly [I in keyof Inputs]: Batches<Inputs[I]> },
  build: (...streams: { -readonly [I in keyof Inputs]: DStream<Inputs[I]> }) => DStream<R>,
  { batchMs = 1000 }: RunBatchesOptions = {},
): Promise<R[][]> {
  const clock = new ManualClock();
  const ssc = new StreamingContext({
    batchMs,
    clock,
    maxAttempts: 1,
    isDataOnly: true,
    log: createLogger({ level: 'error' }),
  });
  const lists: readonly Batches<unknown>[] = inputs;
  const streams = lists.map((batches) => ssc.queueStream(batches.map((batch) => batch ?? [])));
  const emitted: R[][] = [];
  (build as (...streams: unknown[]) => DStream<R>)(...streams).foreachRDD((records) => emitted.push(records));

  const endTime = batchMs * Math.max(0, ...lists.map(({ length }) => length));
  const step = (): void => (clock.now() < endTime ? clock.advance(batchMs) : void ssc.stop());
  ssc.addStreamingListener({ onBatchCompleted: step });
  await ssc.start();
  step();
  await ssc.awaitTermination();
  return emitted;
}
