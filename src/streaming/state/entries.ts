import type { StateWrite } from '../../store/operations.ts';
import { type Run, runOf } from '../dataset.ts';
import { readPages } from '../run/storage.ts';
import type { Home, Packed, ScopeWrites } from './home.ts';
import { appendToJournal, type Extent, including, NO_SEGMENTS, readSegment, type Visit } from './journal.ts';

/** What an entry, its strings and its place in a Map take, besides the characters. */
const ENTRY_BYTES = 130;
/** Few enough that the puts which share the store never wait long. */
const KEYS_PER_CALL = 2000;
const CHARACTERS_PER_COMMIT = 4 * 1024 * 1024;
/** A restart reads the journal, so it is rewritten when it is this much longer than what it says. */
const JOURNAL_SLACK = { share: 1.5, characters: 256 * 1024 };

export interface Entry {
  readonly id: string;
  /** As of the last commit. Undefined is none. */
  committed: Packed | undefined;
  /** As the batch under way has left it. */
  current: Packed | undefined;
  /** With `journal`, the store's row is out of date. An entry that is `passing` belongs to a scan, and is not kept. */
  place: 'journal' | 'row' | 'passing';
  isListed: boolean;
}

const entryOf = (id: string, packed: Packed | undefined, place: Entry['place']): Entry => ({
  id,
  committed: packed,
  current: packed,
  place,
  isListed: false,
});

const lengthOf = (id: string, packed: Packed | undefined): number =>
  id.length + 2 + (typeof packed === 'string' ? packed.length : 0);

/**
 * Packed values by id, in bounded memory. The store has a row for each, and a journal of later changes.
 * Invariant: all that the journal says is in memory, and so is all that the batch under way has read or written. Other
 * entries are a cache of the rows. When the journal outgrows the budget, it is written to the rows, in key order.
 */
export class Entries {
  readonly #home: Home;
  readonly #budgetBytes: number;
  #known = new Map<string, Entry>();
  /** Those that the batch under way has written. */
  #changed: Entry[] = [];
  readonly #sizes = { journal: { count: 0, characters: 0 }, row: { count: 0, characters: 0 } };
  #hasRows = false;
  /** Whether an id that is not known has no value. */
  #isComplete = true;
  #extent: Extent = NO_SEGMENTS;
  #extentAfterCommit: Extent | undefined;

  private constructor(home: Home, budgetBytes: number) {
    this.#home = home;
    this.#budgetBytes = budgetBytes;
  }

  /** Reads the journal, and no rows. */
  static async open(home: Home, budgetBytes: number): Promise<Entries> {
    const entries = new Entries(home, budgetBytes);
    const { storage, scope, journalScope } = home;
    if (!storage || !home.isStored) return entries;
    entries.#hasRows = (await storage.readStateKeys(scope, '')).length > 0;
    entries.#isComplete = !entries.#hasRows;
    for await (const page of readPages(storage, journalScope)) {
      for (const [key, segment] of page) {
        readSegment(segment, (id, text) =>
          entries.#journal(entries.#known.get(id) ?? entries.#keep(id, undefined), text),
        );
        entries.#extent = including(entries.#extent, key, segment);
      }
    }
    return entries;
  }

  /** The ids must differ. Their entries are good until the batch ends. */
  async read(ids: readonly string[]): Promise<Entry[]> {
    const { storage, scope } = this.#home;
    const missing = this.#isComplete ? [] : ids.filter((id) => !this.#known.has(id)).sort();
    for (let start = 0; storage && start < missing.length; start += KEYS_PER_CALL) {
      const some = missing.slice(start, start + KEYS_PER_CALL);
      const texts = await storage.readStateEntries(scope, some);
      for (const [i, id] of some.entries()) this.#keep(id, texts[i]);
    }
    return ids.map((id) => this.#known.get(id) ?? this.#keep(id, undefined));
  }

  write(given: Entry, packed: Packed | undefined): void {
    if (packed === given.current) return;
    const entry = given.place === 'passing' ? this.#keep(given.id, given.committed) : given;
    entry.current = packed;
    if (!entry.isListed) this.#changed.push(entry);
    entry.isListed = true;
  }

  /** Every entry that has a value, once. The one that is being visited may be written, once. */
  async *scan(): AsyncIterable<Run<Entry>> {
    const { storage, scope } = this.#home;
    yield (visit) => {
      for (const entry of this.#known.values()) if (entry.current !== undefined) visit(entry);
    };
    if (this.#isComplete || !storage) return;
    let fits = true;
    for await (const page of readPages(storage, scope)) {
      fits &&= this.#bytesOf('journal') + this.#bytesOf('row') <= this.#budgetBytes;
      const rows = page.filter(([id]) => !this.#known.has(id));
      yield runOf(rows.map(([id, text]) => (fits ? this.#keep(id, text) : entryOf(id, text, 'passing'))));
    }
    this.#isComplete = fits;
  }

  writes(): ScopeWrites[] {
    if (this.#changed.length === 0) return [];
    let characters = 0;
    for (const { id, current } of this.#changed) characters += lengthOf(id, current);
    const said = Math.max(this.#sizes.journal.characters, characters);
    const replaces = this.#extent.characters + characters > JOURNAL_SLACK.share * said + JOURNAL_SLACK.characters;
    const lines = (visit: Visit): void => {
      for (const { id, current, place, isListed } of replaces ? this.#known.values() : this.#changed)
        if (isListed || place === 'journal') visit(id, current as string | undefined);
    };
    const { writes, extent } = appendToJournal(this.#extent, lines, replaces);
    this.#extentAfterCommit = extent;
    return [[this.#home.journalScope, writes]];
  }

  commit(): void {
    for (const entry of this.#changed) this.#journal(entry, entry.current);
    this.#extent = this.#extentAfterCommit ?? this.#extent;
    this.rollBack();
  }

  rollBack(): void {
    for (const entry of this.#changed) {
      entry.current = entry.committed;
      entry.isListed = false;
    }
    [this.#changed, this.#extentAfterCommit] = [[], undefined];
  }

  /** Between batches. */
  async tidy(): Promise<void> {
    if (this.#home.storage && this.#bytesOf('journal') > this.#budgetBytes) return this.#spill(this.#home.storage);
    const room = this.#home.storage ? this.#budgetBytes - this.#bytesOf('journal') : 0;
    if (this.#bytesOf('row') <= room + this.#budgetBytes / 4) return;
    for (const { id, place } of this.#known.values()) if (place === 'row') this.#known.delete(id);
    this.#sizes.row = { count: 0, characters: 0 };
    this.#isComplete = !this.#hasRows;
  }

  /** The journal stays until all of it is in the rows, so a crash in between does no harm. */
  async #spill(storage: NonNullable<Home['storage']>): Promise<void> {
    const { scope, journalScope } = this.#home;
    this.#hasRows = true;
    const entries = [...this.#known.values()]
      .filter(({ place }) => place === 'journal')
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    for (let next = 0; next < entries.length; ) {
      const rows: StateWrite[] = [];
      for (
        let characters = 0;
        next < entries.length && rows.length < KEYS_PER_CALL && characters < CHARACTERS_PER_COMMIT;
      ) {
        const { id, committed } = entries[next++] as Entry;
        rows.push([id, committed as string | undefined]);
        characters += lengthOf(id, committed);
      }
      await storage.commit({ writes: [[scope, rows]] });
    }
    await storage.commit({ clear: [journalScope] });
    [this.#known, this.#extent, this.#isComplete] = [new Map(), NO_SEGMENTS, false];
    Object.assign(this.#sizes, { journal: { count: 0, characters: 0 }, row: { count: 0, characters: 0 } });
  }

  #keep(id: string, packed: Packed | undefined): Entry {
    const entry = entryOf(id, packed, 'row');
    this.#known.set(id, entry);
    this.#count(entry, 1);
    return entry;
  }

  #journal(entry: Entry, packed: Packed | undefined): void {
    this.#count(entry, -1);
    entry.committed = packed;
    entry.current = packed;
    entry.place = 'journal';
    // A removal need be remembered only while it hides a row.
    if (packed === undefined && !this.#hasRows) this.#known.delete(entry.id);
    else this.#count(entry, 1);
  }

  #count({ id, committed, place }: Entry, sign: 1 | -1): void {
    const size = place === 'journal' ? this.#sizes.journal : this.#sizes.row;
    size.count += sign;
    size.characters += sign * lengthOf(id, committed);
  }

  #bytesOf(place: 'journal' | 'row'): number {
    return this.#sizes[place].characters + ENTRY_BYTES * this.#sizes[place].count;
  }
}
