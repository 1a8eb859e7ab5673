import { isDeepStrictEqual } from 'node:util';
import type { StateWrite } from '../../store/operations.ts';
import { readPages } from '../run/storage.ts';
import { decodeValue, encodeKey, encodeValue } from './codec.ts';
import type { Home, ScopeWrites, Table } from './home.ts';

export type Entry<K, V> = readonly [key: K, value: V];

/** A small table that is wholly in memory, with a row for each key: an input's positions, or a watermark. */
export class StateTable<K, V> implements Table {
  readonly #committed = new Map<string, Entry<K, V>>();
  readonly #changes = new Map<string, Entry<K, V> | undefined>();
  #scope = '';
  #isNew = true;

  /** Whether no batch has ever committed with this table. */
  get isNew(): boolean {
    return this.#isNew;
  }

  get(key: K): V | undefined {
    const id = encodeKey(key);
    return (this.#changes.has(id) ? this.#changes : this.#committed).get(id)?.[1];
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

  /** As they were before this batch. */
  committedEntries(): Iterable<Entry<K, V>> {
    return this.#committed.values();
  }

  writes(): ScopeWrites[] {
    const writes: StateWrite[] = [];
    for (const [id, entry] of this.#changes) {
      const before = this.#committed.get(id);
      if (!entry) writes.push([id, undefined]);
      else if (!before || !isDeepStrictEqual(before[1], entry[1])) writes.push([id, encodeValue(entry[1])]);
    }
    return [[this.#scope, writes]];
  }

  commit(): void {
    for (const [id, entry] of this.#changes) {
      if (entry) this.#committed.set(id, entry);
      else this.#committed.delete(id);
    }
    this.#changes.clear();
    this.#isNew = false;
  }

  rollBack(): void {
    this.#changes.clear();
  }

  async open({ storage, scope, isStored }: Home): Promise<void> {
    this.#scope = scope;
    this.#isNew = !isStored;
    for await (const page of storage && isStored ? readPages(storage, scope) : []) {
      for (const [id, value] of page) this.#committed.set(id, [decodeValue(id), decodeValue(value)]);
    }
  }
}
