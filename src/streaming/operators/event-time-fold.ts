import { datasetOf, type Pair } from '../dataset.ts';
import { derive, nextOnGrid, type Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';
import type { StateOwner } from '../state/owner.ts';
import type { EventTimeAssigner, WindowedKey } from './event-time.ts';
import { flatMap } from './records.ts';
import type { WindowSpec } from './windows.ts';

export interface Fold<T, K, V, C> extends WindowSpec {
  toPair(record: T): Pair<K, V>;
  create(value: V): C;
  add(combined: C, value: V): C;
}

/** Folds each window's records by key, and emits the results once, in the batch in which the window closes. */
export function eventTimeFoldStage<T, K, V, C>(
  assigner: EventTimeAssigner<T>,
  { windowMs, slideMs, toPair, create, add }: Fold<T, K, V, C>,
  owner: StateOwner,
): Stage<[WindowedKey<K>, C]> {
  const open = owner.keyedTable<[start: number, key: K], [C]>('windows', 'byKey');
  return derive(assigner.placed, async (dataset) => {
    const pairs = flatMap(dataset, ({ record, starts }): Pair<[number, K], V>[] => {
      if (starts.length === 0) return [];
      const [key, value] = toPair(record);
      return starts.map((start, i) => [[start, key], i === 0 ? value : copyOf(value)]);
    });
    await open.update(pairs, (slot, value) => {
      slot.value = [slot.value ? add(slot.value[0], value) : create(value)];
    });
    const [from, watermark] = assigner.moved;
    const closed: [WindowedKey<K>, C][] = [];
    if (watermark > from && !(nextOnGrid(from, slideMs, windowMs) > watermark)) {
      await open.retain(([start, key], [value]) => {
        const end = start + windowMs;
        if (end <= watermark) closed.push([{ start, end, key }, value]);
        return end > watermark;
      });
    }
    return datasetOf(closed.sort(([a], [b]) => a.start - b.start));
  });
}
