import assert from 'node:assert';
import type { StateWrite } from '../../store/operations.ts';
import { type Dataset, forEachRecord, type Partition, runOf } from '../dataset.ts';
import type { Home, Packed, ScopeWrites, Table } from './home.ts';

/** A pane is stored, and read back, in parts of so many records. */
const PART_RECORDS = 10_000;
/** Of the newest parts. */
const CACHE_CHARACTERS = 32 * 1024 * 1024;

const idOf = (time: number, part: number): string => (part === 0 ? String(time) : `[${time},${part}]`);

/** Lists of records by batch time. They stay in the store, and only their times in memory. */
export class PaneTable<T> implements Table {
  #home!: Home;
  #isNew = true;
  /** Each pane's number of parts, oldest first. */
  #committed = new Map<number, number>();
  readonly #added = new Map<number, Packed[]>();
  readonly #removed = new Set<number>();
  readonly #cache = new Map<string, Packed>();
  #cachedCharacters = 0;

  /** Whether no batch has ever committed with this table. */
  get isNew(): boolean {
    return this.#isNew;
  }

  /** Before the batch under way. */
  get wasEmpty(): boolean {
    return this.#committed.size === 0;
  }

  async open(home: Home): Promise<void> {
    const { storage, scope, isStored } = home;
    this.#home = home;
    this.#isNew = !isStored;
    const parts = new Map<number, number>();
    const pageAfter = async (id = '') => (isStored && (await storage?.readStateKeys(scope, id))) || [];
    for (let ids = await pageAfter(); ids.length > 0; ids = await pageAfter(ids.at(-1))) {
      for (const id of ids) {
        const [time] = [JSON.parse(id)].flat();
        parts.set(time, (parts.get(time) ?? 0) + 1);
      }
    }
    this.#committed = new Map([...parts].sort(([a], [b]) => a - b));
  }

  /** No pane may have a later time. An empty one is not kept. */
  async add(time: number, dataset: Dataset<T>): Promise<void> {
    const parts = this.#added.get(time) ?? [];
    let records: T[] = [];
    await forEachRecord(dataset, (record) => {
      if (records.push(record) < PART_RECORDS) return;
      parts.push(this.#home.pack(records));
      records = [];
    });
    if (records.length > 0) parts.push(this.#home.pack(records));
    if (parts.length > 0) this.#added.set(time, parts);
  }

  /** The panes after one time, up to and including another. Each reading gives records of the reader's own. */
  between(after: number, until: number): Dataset<T> {
    return this.#times(until).flatMap((time) => (time > after ? this.#partitionOf(time) : []));
  }

  /** Gives the panes that it removes, which can be read until the batch ends. */
  removeUntil(until: number): Dataset<T> {
    const times = this.#times(until);
    for (const time of times) this.#removed.add(time);
    return times.map((time) => this.#partitionOf(time));
  }

  writes(): ScopeWrites[] {
    const writes: StateWrite[] = [];
    for (const time of this.#removed) for (const id of this.#committedIds(time)) writes.push([id, undefined]);
    for (const [time, parts] of this.#kept())
      for (const [part, packed] of parts.entries()) writes.push([idOf(time, part), packed as string]);
    return [[this.#home.scope, writes]];
  }

  commit(): void {
    for (const time of this.#removed) {
      for (const id of this.#committedIds(time)) this.#uncache(id);
      this.#committed.delete(time);
    }
    for (const [time, parts] of this.#kept()) {
      this.#committed.set(time, parts.length);
      for (const [part, packed] of parts.entries()) {
        this.#cache.set(idOf(time, part), packed);
        if (typeof packed === 'string') this.#cachedCharacters += packed.length;
      }
    }
    for (const id of this.#home.storage ? this.#cache.keys() : []) {
      if (this.#cachedCharacters <= CACHE_CHARACTERS) break;
      this.#uncache(id);
    }
    this.#isNew = false;
    this.rollBack();
  }

  rollBack(): void {
    this.#added.clear();
    this.#removed.clear();
  }

  #kept(): [number, Packed[]][] {
    return [...this.#added].filter(([time]) => !this.#removed.has(time));
  }

  #committedIds(time: number): string[] {
    return Array.from({ length: this.#committed.get(time) ?? 0 }, (_, part) => idOf(time, part));
  }

  #times(until: number): number[] {
    const times: number[] = [];
    for (const panes of [this.#committed, this.#added]) {
      for (const time of panes.keys()) {
        if (time > until) break;
        if (!this.#removed.has(time)) times.push(time);
      }
    }
    return times;
  }

  #partitionOf(time: number): Partition<T> {
    const [home, cache, added, ids] = [this.#home, this.#cache, this.#added.get(time), this.#committedIds(time)];
    return async function* () {
      for (const packed of added ?? []) yield runOf(home.unpack<T[]>(packed));
      for (const id of ids) {
        const packed = cache.get(id) ?? (await home.storage?.readStateEntries(home.scope, [id]))?.[0];
        assert(packed !== undefined, `the pane ${id} of ${home.scope} is not in the store`);
        yield runOf(home.unpack<T[]>(packed));
      }
    };
  }

  #uncache(id: string): void {
    const packed = this.#cache.get(id);
    if (typeof packed === 'string') this.#cachedCharacters -= packed.length;
    this.#cache.delete(id);
  }
}
