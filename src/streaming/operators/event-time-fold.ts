import { datasetOf, forEachRecord, type Pair } from '../dataset.ts';
import { derive, nextOnGrid, type Stage } from '../stage.ts';
import type { StateOwner } from '../state/owner.ts';
import type { EventTimeAssigner, WindowedKey } from './event-time.ts';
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
  const open = owner.table<[start: number, key: K], [C]>('windows');
  return derive(assigner.placed, async (dataset) => {
    await forEachRecord(dataset, ({ record, starts }) => {
      if (starts.length === 0) return;
      const [key, value] = toPair(record);
      for (const start of starts) {
        const held = open.edit([start, key]);
        if (held) held[0] = add(held[0], value);
        else open.set([start, key], [create(value)]);
      }
    });
    const [from, watermark] = assigner.moved;
    const passedAnEnd = watermark > from && !(nextOnGrid(from, slideMs, windowMs) > watermark);
    const closed = passedAnEnd ? open.entries().filter(([[start]]) => start + windowMs <= watermark) : [];
    for (const [key] of closed) open.delete(key);
    closed.sort(([[a]], [[b]]) => a - b);
    return datasetOf(closed.map(([[start, key], [value]]) => [{ start, end: start + windowMs, key }, value]));
  });
}
