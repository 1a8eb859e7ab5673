import { datasetOf, type Pair } from '../dataset.ts';
import type { Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';
import type { StateOwner } from '../state/owner.ts';
import { KeyMap } from './key-map.ts';
import { groupByKey } from './keys.ts';
import { checkIterable } from './records.ts';

/** A key, its new values in this batch, and its state so far. */
export type KeyUpdate<K, V, S> = [key: K, values: V[], state: S | undefined];

/** Visits every key in every batch. The pairs that `update` returns are the whole new state. */
export function updateStateStage<K, V, S>(
  parent: Stage<Pair<K, V>>,
  update: (keys: KeyUpdate<K, V, S>[], time: number) => Iterable<Pair<K, S | undefined>>,
  initial: readonly Pair<K, S>[],
  owner: StateOwner,
): Stage<[K, S]> {
  const table = owner.table<K, S>('keys');
  return {
    slideMs: parent.slideMs,
    parents: [parent],
    async compute(batch) {
      if (table.isNew) for (const [key, state] of initial) table.set(key, copyOf(state));
      const dataset = await batch.read(parent);
      if (!dataset) return undefined;

      const known = table.entries();
      const values = await groupByKey(dataset);
      for (const [key] of known) if (!values.find(key)) values.add(key, []);
      const updates = values.pairs().map(([key, added]): KeyUpdate<K, V, S> => [key, added, table.edit(key)]);

      const kept = new KeyMap<K, S>();
      for (const [key, state] of checkIterable(update(updates, batch.time), 'updateStateByKey')) {
        if (state === undefined) continue;
        table.set(key, state);
        (kept.find(key) ?? kept.add(key, state))[1] = state;
      }
      for (const [key] of known) if (!kept.find(key)) table.delete(key);
      return datasetOf(kept.pairs());
    },
  };
}
