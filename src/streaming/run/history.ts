import { HeadgateError } from '../../base/errors/error.ts';
import { collect } from '../dataset.ts';
import type { Batch, Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';

/** Recent batches of every stream, in memory, for `slice`. */
export class History {
  readonly #keepMs: number;
  readonly #stages: readonly Stage<unknown>[];
  readonly #batches = new Map<number, ReadonlyMap<Stage<unknown>, unknown[] | undefined>>();
  #zeroTime = 0;

  constructor(stages: readonly Stage<unknown>[], keepMs: number) {
    this.#stages = keepMs > 0 ? stages : [];
    this.#keepMs = keepMs;
  }

  async record(batch: Batch): Promise<void> {
    const datasets = new Map<Stage<unknown>, unknown[] | undefined>();
    for (const stage of this.#stages) {
      const dataset = await batch.read(stage);
      datasets.set(stage, dataset && (await collect(dataset)));
    }
    this.#zeroTime = batch.zeroTime;
    this.#batches.set(batch.time, datasets);
    for (const time of this.#batches.keys()) {
      if (time > batch.time - this.#keepMs) break;
      this.#batches.delete(time);
    }
  }

  slice<T>(stage: Stage<T>, from: number, to: number): T[][] {
    if (!this.#stages.includes(stage)) {
      throw new HeadgateError(
        'INVALID_STATE',
        'slice needs remember(duration) before the start, and a stream that feeds an output',
      );
    }
    const first = from - ((from - this.#zeroTime) % stage.slideMs);
    return [...this.#batches].flatMap(([time, datasets]) => {
      const records = datasets.get(stage) as T[] | undefined;
      return records && time >= first && time <= to ? [copyOf(records)] : [];
    });
  }
}
