import { type Dataset, mapRuns, materialise, type Run } from './dataset.ts';
import { copyOf } from './state/copy.ts';

/** A node of a job's graph. */
export interface Stage<T> {
  readonly slideMs: number;
  readonly parents: readonly Stage<unknown>[];
  /** The user's function, whose text helps to tell which state is whose after an edit. */
  readonly trait?: unknown;
  /** Gives undefined at the times when this stream has no batch. It reads each parent exactly once. */
  compute(batch: Batch): Promise<Dataset<T> | undefined>;
  /** The next time after `time` at which it has output even if no more input comes. Windows have one until they empty. */
  nextDue?(time: number, zeroTime: number): number | undefined;
}

/** The first time after `time` on the grid of `stepMs` that starts at `zeroTime`. */
export function nextOnGrid(time: number, stepMs: number, zeroTime: number): number {
  return zeroTime + (Math.floor((time - zeroTime) / stepMs) + 1) * stepMs;
}

async function* copying<T>(runs: AsyncIterable<Run<T>>): AsyncIterable<Run<T>> {
  for await (const run of runs) yield (emit) => run((record) => emit(copyOf(record)));
}

/** One evaluation of the graph, for one time. */
export class Batch {
  readonly time: number;
  /** One interval before the job's very first batch. Slides count from here. */
  readonly zeroTime: number;
  readonly #isShared: (stage: Stage<unknown>) => boolean;
  readonly #computed = new Map<Stage<unknown>, Dataset<unknown> | undefined>();

  constructor(time: number, zeroTime: number, isShared: (stage: Stage<unknown>) => boolean) {
    this.time = time;
    this.zeroTime = zeroTime;
    this.#isShared = isShared;
  }

  /** A stage with several readers is computed once, and each gets records of its own, which it may edit. */
  async read<T>(stage: Stage<T>): Promise<Dataset<T> | undefined> {
    if (!this.#computed.has(stage)) {
      const dataset = await stage.compute(this);
      // An input can be read twice without calling the user, and stays smaller that way.
      this.#computed.set(
        stage,
        dataset && stage.parents.length > 0 && this.#isShared(stage) ? await materialise(dataset) : dataset,
      );
    }
    const dataset = this.#computed.get(stage) as Dataset<T> | undefined;
    return dataset && this.#isShared(stage) ? mapRuns(dataset, copying) : dataset;
  }

  /** The end of the slide that this batch belongs to, which is its own time if a slide ends here. */
  slideEnd(slideMs: number): number {
    return nextOnGrid(this.time - 1, slideMs, this.zeroTime);
  }
}

/** A stage whose batch is a function of its parent's. */
export function derive<T, U>(
  parent: Stage<T>,
  apply: (dataset: Dataset<T>, time: number) => Dataset<U> | Promise<Dataset<U>>,
): Stage<U> {
  return combine([parent], ([dataset = []], time) => apply(dataset, time));
}

/** A stage whose batch is a function of several parents' of the same time. They must have one slide. */
export function combine<T, U>(
  parents: readonly Stage<T>[],
  apply: (datasets: Dataset<T>[], time: number) => Dataset<U> | Promise<Dataset<U>>,
): Stage<U> {
  return {
    slideMs: (parents[0] as Stage<T>).slideMs,
    parents,
    async compute(batch) {
      const datasets: Dataset<T>[] = [];
      // Every parent is read even if the first has no batch, since a window must see each batch go by.
      for (const parent of parents) {
        const dataset = await batch.read(parent);
        if (dataset) datasets.push(dataset);
      }
      return datasets.length === parents.length ? apply(datasets, batch.time) : undefined;
    },
  };
}
