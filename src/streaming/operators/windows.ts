import { HeadgateError } from '../../base/errors/error.ts';
import { type Dataset, datasetOf, forEachRecord, type Pair } from '../dataset.ts';
import { type Batch, nextOnGrid, type Stage } from '../stage.ts';
import type { StateOwner } from '../state/owner.ts';
import type { PaneTable } from '../state/pane-table.ts';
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

/** With a slide longer than the window, some batches fall into none. Their steps still run. */
function addPane<T>(
  panes: PaneTable<T>,
  batch: Batch,
  { windowMs, slideMs }: WindowSpec,
  dataset: Dataset<T>,
): Promise<void> {
  const isInWindow = batch.time > batch.slideEnd(slideMs) - windowMs;
  return isInWindow ? panes.add(batch.time, dataset) : forEachRecord(dataset, () => undefined);
}

const dueWhileNotEmpty =
  (panes: PaneTable<unknown>, slideMs: number) =>
  (time: number, zeroTime: number): number | undefined =>
    panes.wasEmpty ? undefined : nextOnGrid(time, slideMs, zeroTime);

export function windowStage<T>(parent: Stage<T>, spec: WindowSpec, owner: StateOwner): Stage<T> {
  const { windowMs, slideMs } = spec;
  const panes = owner.paneTable<T>('panes');
  return {
    slideMs,
    parents: [parent],
    nextDue: dueWhileNotEmpty(panes, slideMs),
    async compute(batch) {
      await addPane(panes, batch, spec, (await batch.read(parent)) ?? []);
      if (batch.slideEnd(slideMs) !== batch.time) return undefined;
      const members = panes.between(batch.time - windowMs, batch.time);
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
  const panes = owner.paneTable<[K, V]>('panes');
  const totals = owner.keyedTable<K, [value: V, panes: number]>('totals', 'whole');

  async function slide(time: number): Promise<void> {
    await totals.update(panes.removeUntil(time - windowMs), (slot, value) => {
      const [total, count] = slot.value as [V, number];
      slot.value = [inverse(total, value), count - 1];
    });
    await totals.update(panes.between(time - slideMs, time), (slot, value) => {
      slot.value = slot.value ? [reduce(slot.value[0], value), slot.value[1] + 1] : [value, 1];
    });
  }

  return {
    slideMs,
    parents: [parent],
    nextDue: dueWhileNotEmpty(panes, slideMs),
    async compute(batch) {
      await addPane(panes, batch, spec, datasetOf(await reduceByKey((await batch.read(parent)) ?? [], reduce)));
      if (batch.slideEnd(slideMs) !== batch.time) return undefined;
      await slide(batch.time);
      const shown: [K, V][] = [];
      await totals.retain((key, [value, count]) => {
        const isShown = !filter || Boolean(filter([key, value]));
        if (isShown) shown.push([key, value]);
        return isShown || count > 0;
      });
      return datasetOf(shown);
    },
  };
}
