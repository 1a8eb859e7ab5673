import { datasetOf, forEachRecord } from '../dataset.ts';
import { derive, nextOnGrid, type Stage } from '../stage.ts';
import type { StateOwner } from '../state/owner.ts';
import { feedsOf, type LogState, Watermarks } from './watermarks.ts';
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
  readonly idleMs: number;
}

/**
 * Sorts records into windows by their own time. A window closes when the watermark reaches its end. Each log's mark moves
 * with each record rather than each batch, so a replayed backlog gives the same answers as live data.
 */
export class EventTimeAssigner<T> {
  readonly placed: Stage<Placed<T>>;
  readonly #spec: EventTimeSpec<T>;
  #moved: readonly [from: number, to: number] = [0, 0];

  constructor(parent: Stage<T>, spec: EventTimeSpec<T>, owner: StateOwner) {
    const table = owner.table<'watermark', number>('watermark');
    const marks = owner.table<'logs', Map<string, LogState>>('logs');
    this.#spec = spec;
    this.placed = derive(parent, async (dataset) => {
      const from = table.get('watermark') ?? Number.NEGATIVE_INFINITY;
      const watermarks = new Watermarks(from, marks.get('logs') ?? new Map(), feedsOf(parent));
      const placed: Placed<T>[] = [];
      for (const partition of dataset) {
        const tracker = watermarks.track(partition.origin);
        await forEachRecord([partition], (record) => {
          const time = Number(spec.timestamp(record) ?? Number.NaN);
          // Beyond the range of Date, adding a slide would no longer change the number.
          const isValid = Math.abs(time) <= 8.64e15;
          placed.push(isValid ? this.#place(record, time, tracker.watermark) : { record, starts: [], isLate: true });
          if (isValid) tracker.see(time - spec.latenessMs);
        });
      }
      const { watermark, logs } = watermarks.settle(parent.slideMs, spec.idleMs);
      table.set('watermark', watermark);
      marks.set('logs', logs);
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
