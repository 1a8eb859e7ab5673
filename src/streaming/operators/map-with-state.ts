import { HeadgateError } from '../../base/errors/error.ts';
import { datasetOf, type Pair } from '../dataset.ts';
import { derive, type Stage } from '../stage.ts';
import { copyOf } from '../state/copy.ts';
import type { StateOwner } from '../state/owner.ts';
import type { StateTable } from '../state/table.ts';
import { forEachPair } from './keys.ts';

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

/** `value` is undefined only when the key is timing out. A result of undefined emits nothing. */
export type MapWithStateFunction<K, V, S, R> = (key: K, value: V, state: State<S>, time: number) => R;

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
  const table = owner.table<K, Stored<S>>(
    'keys',
    timeoutMs === undefined ? undefined : (_, [, touchedAt]) => touchedAt,
  );
  const mapped: Stage<Exclude<R, undefined>> = {
    slideMs: parent.slideMs,
    parents: [parent],
    async compute(batch) {
      const { time } = batch;
      if (table.isNew) for (const [key, state] of initial) table.set(key, [copyOf(state), time]);
      const dataset = await batch.read(parent);
      if (!dataset) return undefined;

      const results: Exclude<R, undefined>[] = [];
      const call = (key: K, value: V | undefined, isTimingOut: boolean): Stored<S> | undefined => {
        const state = new KeyState(table.edit(key), time, isTimingOut);
        const result = map(key, value, state, time);
        if (result !== undefined) results.push(result as Exclude<R, undefined>);
        return state.stored;
      };
      await forEachPair(dataset, (key, value) => {
        const stored = call(key, value, false);
        if (!stored) table.delete(key);
        else table.set(key, timeoutMs === undefined ? stored : [stored[0], time]);
      });
      for (const key of timeoutMs === undefined ? [] : idleKeys(table, time - timeoutMs)) {
        call(key, undefined, true);
        table.delete(key);
      }
      return datasetOf(results);
    },
  };
  const snapshots = derive(mapped, () => datasetOf(table.entries().map(([key, [state]]): [K, S] => [key, state])));
  return { mapped, snapshots };
}

/** The table is in order of last touch, so the search ends at the first key that is recent enough. */
function idleKeys<K, S>(table: StateTable<K, Stored<S>>, touchedBefore: number): K[] {
  const idle: K[] = [];
  for (const [key, [, touchedAt]] of table.committedEntries()) {
    if (touchedAt >= touchedBefore) break;
    if (table.get(key)?.[1] === touchedAt) idle.push(key);
  }
  return idle;
}
