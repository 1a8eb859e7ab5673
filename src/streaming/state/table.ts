import { isDeepStrictEqual } from 'node:util';
import type { StateWrite } from '../../store/operations.ts';
import { decodeValue, encodeKey, encodeValue } from './codec.ts';
import { copyOf } from './copy.ts';

export type Entry<K, V> = readonly [key: K, value: V];

/**
 * State that outlives a batch, under keys that compare by value.
 * Invariant: a batch only writes to `#changes`, and never alters a committed value in place. So a failed batch is undone
 * by forgetting them, and a finished one stores them and nothing else.
 */
export class StateTable<K, V> {
  readonly #rank: ((key: K, value: V) => number) | undefined;
  #committed = new Map<string, Entry<K, V>>();
  readonly #changes = new Map<string, Entry<K, V> | undefined>();
  #isNew = true;

  /** With `rank`, committed entries are in its order, provided that each value set ranks above all before it. */
  constructor(rank?: (key: K, value: V) => number) {
    this.#rank = rank;
  }

  /** Whether no batch has ever committed with this table. */
  get isNew(): boolean {
    return this.#isNew;
  }

  get(key: K): V | undefined {
    const id = encodeKey(key);
    return (this.#changes.has(id) ? this.#changes : this.#committed).get(id)?.[1];
  }

  /** Like `get`, but the value may be changed in place. */
  edit(key: K): V | undefined {
    const id = encodeKey(key);
    if (this.#changes.has(id)) return this.#changes.get(id)?.[1];
    const value = this.#committed.get(id)?.[1];
    if (typeof value !== 'object') return value;
    const copy = copyOf(value);
    this.#changes.set(id, [key, copy]);
    return copy;
  }

  set(key: K, value: V): void {
    const id = encodeKey(key);
    const isSame = typeof value !== 'object' && Object.is(this.#committed.get(id)?.[1], value);
    if (isSame) this.#changes.delete(id);
    else this.#changes.set(id, [key, value]);
  }

  delete(key: K): void {
    const id = encodeKey(key);
    if (this.#committed.has(id)) this.#changes.set(id, undefined);
    else this.#changes.delete(id);
  }

  entries(): Entry<K, V>[] {
    const entries: Entry<K, V>[] = [];
    for (const [id, committed] of this.#committed) {
      const entry = this.#changes.has(id) ? this.#changes.get(id) : committed;
      if (entry) entries.push(entry);
    }
    for (const [id, entry] of this.#changes) if (entry && !this.#committed.has(id)) entries.push(entry);
    return entries;
  }

  /** As they were before this batch. */
  committedEntries(): Iterable<Entry<K, V>> {
    return this.#committed.values();
  }

  /** What this batch changed, ready for the store. */
  writes(): StateWrite[] {
    const writes: StateWrite[] = [];
    for (const [id, entry] of this.#changes) {
      const before = this.#committed.get(id);
      if (!entry) writes.push([id, undefined]);
      else if (!before || !isDeepStrictEqual(before[1], entry[1])) writes.push([id, encodeValue(entry[1])]);
    }
    return writes;
  }

  commit(): void {
    for (const [id, entry] of this.#changes) {
      if (!entry || this.#rank) this.#committed.delete(id);
      if (entry) this.#committed.set(id, entry);
    }
    this.#changes.clear();
    this.#isNew = false;
  }

  rollBack(): void {
    this.#changes.clear();
  }

  async restore(stored: AsyncIterable<[id: string, value: string][]>): Promise<void> {
    for await (const page of stored) {
      for (const [id, value] of page) this.#committed.set(id, [decodeValue(id), decodeValue(value)]);
    }
    const rank = this.#rank;
    if (rank) this.#committed = new Map([...this.#committed].sort(([, a], [, b]) => rank(...a) - rank(...b)));
    this.#isNew = false;
  }
}
