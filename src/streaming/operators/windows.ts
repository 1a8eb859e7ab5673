import { HeadgateError } from '../../base/errors/error.ts';
import { collect, datasetOf, type Pair, partitionOf } from '../dataset.ts';
import { type Batch, nextOnGrid, type Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';
import type { StateOwner } from '../state/owner.ts';
import type { Entry, StateTable } from '../state/table.ts';
import { reduceByKey } from './keys.ts';

export interface WindowSpec {
  readonly windowMs: number;
  readonly slideMs: number;
}

export function windowSpec(parent: Stage<unknown>, windowMs: number, slideMs = parent.slideMs): WindowSpec {
  for (const [name, value] of Object.entries({ window: windowMs, slide: slideMs })) {
    if (typeof value === 'number' && value > 0 && value % parent.slideMs === 0) continue;
    const cause = `the ${name} (${value} ms) must be a positive multiple of its parent's slide (${parent.slideMs} ms)`;
    throw new HeadgateError('INVALID_ARGUMENT', cause);
  }
  return { windowMs, slideMs };
}

export const describeWindow = ({ windowMs, slideMs }: WindowSpec): string => `${windowMs} ms every ${slideMs} ms`;

/** The parent's batches that a window still needs, by time. Empty ones are not kept. */
class Panes<T> {
  readonly #table: StateTable<number, T[]>;
  readonly #spec: WindowSpec;

  constructor(owner: StateOwner, spec: WindowSpec) {
    this.#table = owner.table('panes', (time) => time);
    this.#spec = spec;
  }

  add(batch: Batch, records: T[]): void {
    const { windowMs, slideMs } = this.#spec;
    // With a slide longer than the window, some batches fall into none.
    if (records.length > 0 && batch.time > batch.slideEnd(slideMs) - windowMs) this.#table.set(batch.time, records);
  }

  all(): Entry<number, T[]>[] {
    return this.#table.entries();
  }

  /** Removes the panes up to `time`, and returns them. */
  removeUntil(time: number): T[][] {
    const removed = this.all().filter(([paneTime]) => paneTime <= time);
    for (const [paneTime] of removed) this.#table.delete(paneTime);
    return removed.map(([, records]) => records);
  }

  nextDue(time: number, zeroTime: number): number | undefined {
    const [oldest] = this.#table.committedEntries();
    return oldest && nextOnGrid(time, this.#spec.slideMs, zeroTime);
  }
}

export function windowStage<T>(parent: Stage<T>, spec: WindowSpec, owner: StateOwner): Stage<T> {
  const { windowMs, slideMs } = spec;
  const panes = new Panes<T>(owner, spec);
  return {
    slideMs,
    parents: [parent],
    nextDue: (time, zeroTime) => panes.nextDue(time, zeroTime),
    async compute(batch) {
      panes.add(batch, await collect((await batch.read(parent)) ?? []));
      if (batch.slideEnd(slideMs) !== batch.time) return undefined;
      const members = panes.all().map(([, records]) => partitionOf(records));
      panes.removeUntil(batch.time + slideMs - windowMs);
      return members;
    },
  };
}

export interface Incremental<K, V> {
  reduce(a: V, b: V): V;
  inverse(total: V, leaving: V): V;
  readonly filter: ((pair: [K, V]) => unknown) | undefined;
}

/**
 * Keeps a total for each key: subtracts the panes that leave, adds those that enter.
 * Invariant: a total covers exactly the panes that it counts. So, unlike in Spark, the filter only hides a key that
 * still has values in the window, and forgets it once they have all left.
 */
export function incrementalWindowStage<K, V>(
  parent: Stage<Pair<K, V>>,
  spec: WindowSpec,
  { reduce, inverse, filter }: Incremental<K, V>,
  owner: StateOwner,
): Stage<[K, V]> {
  const { windowMs, slideMs } = spec;
  const panes = new Panes<[K, V]>(owner, spec);
  const totals = owner.table<K, [value: V, panes: number]>('totals');

  function slide(time: number): void {
    for (const [key, value] of panes.removeUntil(time - windowMs).flat()) {
      const [total, count] = totals.edit(key) as [V, number];
      totals.set(key, [inverse(total, value), count - 1]);
    }
    for (const [key, value] of panes.all().flatMap(([paneTime, pairs]) => (paneTime > time - slideMs ? pairs : []))) {
      const total = totals.edit(key);
      totals.set(key, total ? [reduce(total[0], value), total[1] + 1] : [copyOf(value), 1]);
    }
  }

  return {
    slideMs,
    parents: [parent],
    nextDue: (time, zeroTime) => panes.nextDue(time, zeroTime),
    async compute(batch) {
      panes.add(batch, await reduceByKey((await batch.read(parent)) ?? [], reduce));
      if (batch.slideEnd(slideMs) !== batch.time) return undefined;
      slide(batch.time);
      const shown: [K, V][] = [];
      for (const [key, [value, count]] of totals.entries()) {
        if (!filter || filter([key, value])) shown.push([key, value]);
        else if (count === 0) totals.delete(key);
      }
      return datasetOf(shown);
    },
  };
}
