import { collect, type Dataset, datasetOf, type Pair } from '../dataset.ts';
import type { Stage } from '../stage.ts';
import type { KeyedTable } from '../state/keyed-table.ts';
import type { StateOwner } from '../state/owner.ts';
import { KeyMap } from './key-map.ts';
import { groupByKey } from './keys.ts';
import { checkIterable } from './records.ts';

/** A key, its new values in this batch, and its state so far. */
export type KeyUpdate<K, V, S> = [key: K, values: V[], state: S | undefined];

/** Takes the state through one batch, given that batch's values by key. */
export type Step<K, V, S> = (table: KeyedTable<K, S>, values: KeyMap<K, V[]>, time: number) => Promise<void>;

/** Visits every key in every batch, and emits the whole state. */
export function updateStateStage<K, V, S>(
  parent: Stage<Pair<K, V>>,
  step: Step<K, V, S>,
  initial: readonly Pair<K, S>[],
  owner: StateOwner,
): Stage<[K, S]> {
  const table = owner.keyedTable<K, S>('keys', 'whole');
  return {
    slideMs: parent.slideMs,
    parents: [parent],
    async compute(batch): Promise<Dataset<[K, S]> | undefined> {
      if (table.isNew) await table.update(datasetOf(initial), (slot, value) => void Object.assign(slot, { value }));
      const dataset = await batch.read(parent);
      if (!dataset) return undefined;
      await step(table, await groupByKey(dataset), batch.time);
      return table.entries();
    },
  };
}

export function keyByKey<K, V, S>(
  update: (values: V[], state: S | undefined, key: K, time: number) => S | undefined,
): Step<K, V, S> {
  return (table, values, time) =>
    table.updateAll(values.pairs(), (slot, added = []) => {
      slot.value = update(added, slot.value, slot.key, time);
    });
}

/** The pairs that `update` returns are the whole new state, all of which is in memory meanwhile. */
export function allAtOnce<K, V, S>(
  update: (keys: KeyUpdate<K, V, S>[], time: number) => Iterable<Pair<K, S | undefined>>,
): Step<K, V, S> {
  return async (table, values, time) => {
    const updates = new KeyMap<K, KeyUpdate<K, V, S>>();
    for (const [key, added] of values.pairs()) updates.add(key, [key, added, undefined]);
    for (const [key, state] of await collect(table.entries()))
      (updates.find(key) ?? updates.add(key, [key, [], undefined]))[1][2] = state;
    const kept = new KeyMap<K, S>();
    const all = updates.pairs().map(([, each]) => each);
    for (const [key, state] of checkIterable(update(all, time), 'updateStateByKey'))
      if (state !== undefined) (kept.find(key) ?? kept.add(key, state))[1] = state;
    await table.updateAll(kept.pairs(), (slot, state) => {
      slot.value = state;
    });
  };
}
