import { datasetOf, forEachRecord } from '../dataset.ts';
import { derive, nextOnGrid, type Stage } from '../stage.ts';
import type { StateOwner } from '../state/owner.ts';
import type { WindowSpec } from './windows.ts';

/** A key within a window, which holds the times from `start` up to, but not including, `end`. */
export interface WindowedKey<K> {
  readonly start: number;
  readonly end: number;
  readonly key: K;
}

/** A record with the starts of the open windows that it falls in. */
export interface Placed<T> {
  readonly record: T;
  readonly starts: number[];
  readonly isLate: boolean;
}

export interface EventTimeSpec<T> extends WindowSpec {
  timestamp(record: T): number | Date | undefined;
  readonly latenessMs: number;
}

/**
 * Sorts records into windows by their own time. The watermark is the newest time seen, less the allowed lateness; a
 * window closes when the watermark reaches its end. It moves with each record rather than each batch, so the results
 * depend on the order of the records alone, and a replayed backlog gives the same answers as live data.
 */
export class EventTimeAssigner<T> {
  readonly placed: Stage<Placed<T>>;
  readonly #spec: EventTimeSpec<T>;
  #moved: readonly [from: number, to: number] = [0, 0];

  constructor(parent: Stage<T>, spec: EventTimeSpec<T>, owner: StateOwner) {
    const table = owner.table<'watermark', number>('watermark');
    this.#spec = spec;
    this.placed = derive(parent, async (dataset) => {
      const from = table.get('watermark') ?? Number.NEGATIVE_INFINITY;
      let watermark = from;
      const placed: Placed<T>[] = [];
      await forEachRecord(dataset, (record) => {
        const time = Number(spec.timestamp(record) ?? Number.NaN);
        // Beyond the range of Date, adding a slide would no longer change the number.
        const isValid = Math.abs(time) <= 8.64e15;
        placed.push(isValid ? this.#place(record, time, watermark) : { record, starts: [], isLate: true });
        if (isValid) watermark = Math.max(watermark, time - spec.latenessMs);
      });
      table.set('watermark', watermark);
      this.#moved = [from, watermark];
      return datasetOf(placed);
    });
  }

  /** Where the watermark was before the batch being computed, and is after it. */
  get moved(): readonly [from: number, to: number] {
    return this.#moved;
  }

  #place(record: T, time: number, watermark: number): Placed<T> {
    const { windowMs, slideMs } = this.#spec;
    const starts: number[] = [];
    let isLate = false;
    for (let start = nextOnGrid(time - windowMs, slideMs, 0); start <= time; start += slideMs) {
      if (start + windowMs > watermark) starts.push(start);
      else isLate = true;
    }
    return { record, starts, isLate };
  }
}
