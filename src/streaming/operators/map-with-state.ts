import { HeadgateError } from '../../base/errors/error.ts';
import { type Dataset, datasetOf, forEachRecord, type Pair } from '../dataset.ts';
import { derive, type Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';
import type { KeyedTable, Slot } from '../state/keyed-table.ts';
import type { StateOwner } from '../state/owner.ts';
import type { PaneTable } from '../state/pane-table.ts';
import { isPromise, type Maybe } from './promises.ts';
import { map as mapRecords } from './records.ts';

/** The state of one key, during one call of a `mapWithState` function. */
export interface State<S> {
  exists(): boolean;
  /** Throws if there is none. */
  get(): S;
  getOption(): S | undefined;
  update(state: S): void;
  remove(): void;
  /** True in the last call for an idle key. The state can then be read, but not changed. */
  isTimingOut(): boolean;
}

/** `value` is undefined only when the key is timing out. A result of undefined emits nothing. It may be async. */
export type MapWithStateFunction<K, V, S, R> = (key: K, value: V, state: State<S>, time: number) => Maybe<R>;

/** `touchedAt` is the time of the last batch that updated the key or, with a timeout, had a record for it. */
type Stored<S> = [state: S, touchedAt: number];

class KeyState<S> implements State<S> {
  stored: Stored<S> | undefined;
  readonly #time: number;
  #phase: 'open' | 'removed' | 'timing out';

  constructor(stored: Stored<S> | undefined, time: number, isTimingOut: boolean) {
    this.stored = stored;
    this.#time = time;
    this.#phase = isTimingOut ? 'timing out' : 'open';
  }

  exists(): boolean {
    return this.stored !== undefined;
  }

  get(): S {
    if (this.stored) return this.stored[0];
    throw new HeadgateError('INVALID_STATE', 'this key has no state; ask exists() first, or use getOption()');
  }

  getOption(): S | undefined {
    return this.stored?.[0];
  }

  update(state: S): void {
    this.#checkOpen('update');
    this.stored = [state, this.#time];
  }

  remove(): void {
    this.#checkOpen('remove');
    this.stored = undefined;
    this.#phase = 'removed';
  }

  isTimingOut(): boolean {
    return this.#phase === 'timing out';
  }

  #checkOpen(action: string): void {
    if (this.#phase !== 'open')
      throw new HeadgateError('INVALID_STATE', `cannot ${action} a state that is ${this.#phase}`);
  }
}

export interface MapWithStateSpec<K, V, S, R> {
  readonly map: MapWithStateFunction<K, V | undefined, S, R>;
  readonly initial: readonly Pair<K, S>[];
  readonly timeoutMs: number | undefined;
}

/** Its work is proportional to the keys that a batch touches, however many the state holds. */
export function mapWithStateStages<K, V, S, R>(
  parent: Stage<Pair<K, V>>,
  { map, initial, timeoutMs }: MapWithStateSpec<K, V, S, R>,
  owner: StateOwner,
): { mapped: Stage<Exclude<R, undefined>>; snapshots: Stage<[K, S]> } {
  const table = owner.keyedTable<K, Stored<S>>('keys', 'byKey');
  /** The keys that each batch has touched. When a batch is as old as the timeout, only those can have become idle. */
  const touches = timeoutMs === undefined ? undefined : owner.paneTable<K>('touches');

  async function compute(dataset: Dataset<Pair<K, V>>, time: number): Promise<Dataset<Exclude<R, undefined>>> {
    const results: (R | undefined)[] = [];
    const touched: K[] = [];
    const call = (slot: Slot<K, Stored<S>>, value: V | undefined, isTimingOut: boolean): PromiseLike<void> | void => {
      const [state, wasTouched] = [new KeyState(slot.value, time, isTimingOut), slot.value?.[1] === time];
      const result = map(slot.key, value, state, time);
      if (!isPromise(result)) {
        if (result !== undefined) results.push(result);
        return keep(slot, state, wasTouched);
      }
      const place = results.push(undefined) - 1;
      return result.then((settled) => {
        results[place] = settled as R;
        keep(slot, state, wasTouched);
      });
    };
    const keep = (slot: Slot<K, Stored<S>>, state: KeyState<S>, wasTouched: boolean): void => {
      slot.value = state.isTimingOut() ? undefined : state.stored;
      if (!touches || !slot.value) return;
      slot.value[1] = time;
      if (!wasTouched) touched.push(copyOf(slot.key));
    };

    await table.update(dataset, (slot, value) => call(slot, value, false));
    if (touches) {
      const idleUntil = time - (timeoutMs as number) - 1;
      const suspects = mapRecords(touches.removeUntil(idleUntil), (key): Pair<K, undefined> => [key, undefined]);
      await table.update(suspects, (slot) =>
        slot.value && slot.value[1] <= idleUntil ? call(slot, undefined, true) : undefined,
      );
      await touches.add(time, datasetOf(touched));
    }
    return datasetOf(results.filter((result) => result !== undefined) as Exclude<R, undefined>[]);
  }

  const mapped: Stage<Exclude<R, undefined>> = {
    slideMs: parent.slideMs,
    parents: [parent],
    async compute(batch) {
      if (table.isNew)
        await table.update(
          datasetOf(initial),
          (slot, state) => void Object.assign(slot, { value: [state, batch.time] }),
        );
      if (touches?.isNew) await noteTouches(table, touches);
      const dataset = await batch.read(parent);
      return dataset && compute(dataset, batch.time);
    },
  };
  const snapshots = derive(mapped, () => mapRecords(table.entries(), ([key, [state]]): [K, S] => [key, state]));
  return { mapped, snapshots };
}

/** For the initial keys, and for state that was stored without a timeout. */
async function noteTouches<K, S>(table: KeyedTable<K, Stored<S>>, touches: PaneTable<K>): Promise<void> {
  const byTime = new Map<number, K[]>();
  await forEachRecord(table.entries(), ([key, [, time]]) => {
    if (!byTime.get(time)?.push(key)) byTime.set(time, [key]);
  });
  for (const [time, keys] of [...byTime].sort(([a], [b]) => a - b)) await touches.add(time, datasetOf(keys));
}
