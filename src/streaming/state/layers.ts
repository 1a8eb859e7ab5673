import type { StateWrite } from '../../store/operations.ts';
import { readPages } from '../run/storage.ts';
import type { Home, Packed, ScopeWrites } from './home.ts';
import { appendToJournal, type Extent, NO_SEGMENTS, readSegment, type Visit } from './journal.ts';

/** What a Map and two strings take for an entry, besides their characters. */
const ENTRY_BYTES = 100;
/** Few enough that the puts which share the store never wait long. */
const KEYS_PER_CALL = 2000;
const CHARACTERS_PER_COMMIT = 4 * 1024 * 1024;
/** A restart reads the journal, so it is rewritten when it is this much longer than what it says. */
const JOURNAL_SLACK = { share: 1.5, characters: 256 * 1024 };

export type EntryRun = (visit: (id: string, packed: Packed) => void) => void;

const lengthOf = (packed: Packed | undefined): number => (typeof packed === 'string' ? packed.length : 0);

/** Entries, and about how much memory they take. Undefined marks one that was removed. */
class Layer {
  readonly entries = new Map<string, Packed | undefined>();
  characters = 0;

  get bytes(): number {
    return this.characters + ENTRY_BYTES * this.entries.size;
  }

  set(id: string, packed: Packed | undefined): void {
    const [before, count] = [this.entries.get(id), this.entries.size];
    this.entries.set(id, packed);
    this.characters += lengthOf(packed) - lengthOf(before) + (this.entries.size > count ? id.length + 2 : 0);
  }

  delete(id: string): void {
    const before = this.entries.get(id);
    if (this.entries.delete(id)) this.characters -= id.length + 2 + lengthOf(before);
  }
}

/**
 * Packed values by id, in bounded memory. The first layer that has an id holds its value:
 * 1. the changes of the batch under way;
 * 2. what the journal says, which is always in memory;
 * 3. the store's rows, some of them cached.
 * When the second outgrows its budget, it is written to the rows, in key order.
 */
export class Layers {
  readonly #home: Home;
  readonly #budgetBytes: number;
  #changes = new Layer();
  /** The ids among the changes that no other layer has. */
  #added = new Set<string>();
  #journaled = new Layer();
  #cached = new Layer();
  #hasRows = false;
  #areAllRowsCached = true;
  #extent: Extent = NO_SEGMENTS;
  #extentAfterCommit: Extent | undefined;

  private constructor(home: Home, budgetBytes: number) {
    this.#home = home;
    this.#budgetBytes = budgetBytes;
  }

  /** Reads the journal, and no rows. */
  static async open(home: Home, budgetBytes: number): Promise<Layers> {
    const layers = new Layers(home, budgetBytes);
    const { storage, scope, journalScope } = home;
    if (!storage || !home.isStored) return layers;
    layers.#hasRows = (await storage.readStateKeys(scope, '')).length > 0;
    layers.#areAllRowsCached = !layers.#hasRows;
    for await (const page of readPages(storage, journalScope)) {
      for (const [key, segment] of page) {
        readSegment(segment, (id, text) => layers.#journal(id, text));
        const { first, characters } = layers.#extent;
        layers.#extent = {
          first: characters === 0 ? Number(key) : first,
          next: Number(key) + 1,
          characters: characters + segment.length,
        };
      }
    }
    return layers;
  }

  async read(ids: readonly string[]): Promise<(Packed | undefined)[]> {
    const { storage, scope } = this.#home;
    const layers = [this.#changes, this.#journaled, this.#cached].map(({ entries }) => entries);
    const missing: number[] = [];
    const found = ids.map((id, index) => {
      for (const entries of layers) {
        const packed = entries.get(id);
        if (packed !== undefined || entries.has(id)) return packed;
      }
      if (!this.#areAllRowsCached) missing.push(index);
      return undefined;
    });
    for (let start = 0; storage && start < missing.length; start += KEYS_PER_CALL) {
      const indices = missing.slice(start, start + KEYS_PER_CALL);
      const texts = await storage.readStateEntries(
        scope,
        indices.map((index) => ids[index] as string),
      );
      if (this.#cached.bytes > this.#budgetBytes / 4) this.#cached = new Layer();
      for (const [i, index] of indices.entries()) {
        found[index] = texts[i];
        if (texts[i] !== undefined) this.#cached.set(ids[index] as string, texts[i]);
      }
    }
    return found;
  }

  /** `before` is what `read` or `scan` gave for the id. */
  write(id: string, packed: Packed | undefined, before: Packed | undefined): void {
    if (packed === before) return;
    if (before === undefined && !this.#changes.entries.has(id) && !this.#journaled.entries.has(id)) this.#added.add(id);
    this.#changes.set(id, packed);
  }

  /** Every entry, once. The one that is being visited may be written. */
  async *scan(): AsyncIterable<EntryRun> {
    const { storage, scope } = this.#home;
    const [changes, journaled] = [this.#changes.entries, this.#journaled.entries];
    const hasChanges = changes.size > 0;
    const runOf =
      (entries: ReadonlyMap<string, Packed | undefined>): EntryRun =>
      (visit) =>
        entries.forEach((committed, id) => {
          const changed = hasChanges ? changes.get(id) : undefined;
          const packed = changed ?? (hasChanges && changes.has(id) ? undefined : committed);
          if (packed !== undefined) visit(id, packed);
        });
    if (this.#areAllRowsCached || !storage) yield runOf(this.#cached.entries);
    else {
      let all: Layer | undefined = new Layer();
      for await (const page of readPages(storage, scope)) {
        const rows = new Map(page.filter(([id]) => !journaled.has(id)));
        for (const [id, text] of rows) all?.set(id, text);
        if (all && all.bytes + this.#journaled.bytes > this.#budgetBytes) all = undefined;
        yield runOf(rows);
      }
      if (all) [this.#cached, this.#areAllRowsCached] = [all, true];
    }
    yield runOf(journaled);
    yield runOf(new Map(Array.from(this.#added, (id) => [id, undefined])));
  }

  writes(): ScopeWrites[] {
    const [changes, journaled] = [this.#changes, this.#journaled];
    if (changes.entries.size === 0) return [];
    const said = Math.max(journaled.characters, changes.characters);
    const replaces =
      this.#extent.characters + changes.characters > JOURNAL_SLACK.share * said + JOURNAL_SLACK.characters;
    const lines = (visit: Visit): void => {
      // When every key has changed, as is common with updateStateByKey, the look-ups are saved.
      const isAll = !this.#hasRows && changes.entries.size - this.#added.size === journaled.entries.size;
      if (replaces && !isAll)
        journaled.entries.forEach(
          (packed, id) => void (changes.entries.has(id) || visit(id, packed as string | undefined)),
        );
      changes.entries.forEach((packed, id) => void visit(id, packed as string | undefined));
    };
    const { writes, extent } = appendToJournal(this.#extent, lines, replaces);
    this.#extentAfterCommit = extent;
    return [[this.#home.journalScope, writes]];
  }

  commit(): void {
    this.#changes.entries.forEach((packed, id) => void this.#journal(id, packed));
    this.#extent = this.#extentAfterCommit ?? this.#extent;
    this.rollBack();
  }

  rollBack(): void {
    [this.#changes, this.#added, this.#extentAfterCommit] = [new Layer(), new Set(), undefined];
  }

  /** The journal stays until all of it is in the rows, so a crash in between does no harm. */
  async spill(): Promise<void> {
    const { storage, scope, journalScope } = this.#home;
    const { entries, bytes } = this.#journaled;
    if (!storage || bytes <= this.#budgetBytes) return;
    this.#hasRows = true;
    const ids = [...entries.keys()].sort();
    for (let next = 0; next < ids.length; ) {
      const rows: StateWrite[] = [];
      for (
        let characters = 0;
        next < ids.length && rows.length < KEYS_PER_CALL && characters < CHARACTERS_PER_COMMIT;
      ) {
        const id = ids[next++] as string;
        rows.push([id, entries.get(id) as string | undefined]);
        characters += lengthOf(entries.get(id));
      }
      await storage.commit({ writes: [[scope, rows]] });
    }
    await storage.commit({ clear: [journalScope] });
    [this.#journaled, this.#extent, this.#areAllRowsCached] = [new Layer(), NO_SEGMENTS, false];
  }

  #journal(id: string, packed: Packed | undefined): void {
    if (this.#hasRows) this.#cached.delete(id);
    if (packed === undefined && !this.#hasRows) this.#journaled.delete(id);
    else this.#journaled.set(id, packed);
  }
}
