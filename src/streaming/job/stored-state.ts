import { HeadgateError } from '../../base/errors/error.ts';
import { readProgress } from '../run/checkpoint.ts';
import type { LocalStorage } from '../run/local-storage.ts';
import { readPages } from '../run/storage.ts';
import { encodeKey } from '../state/codec.ts';
import { journalScope, tableScope } from '../state/home.ts';
import { readSegment, type Visit } from '../state/journal.ts';
import { WITH_KEY } from '../state/keyed-table.ts';

/** So many entries beyond a page are gathered before they are sorted out. */
const SORT_SLACK = 10_000;

/** A key and a value in the store's JSON, where `{"$": kind, "v": content}` stands for what JSON lacks. */
interface Entry {
  readonly key: unknown;
  readonly value: unknown;
}

const entryOf = ([key, value]: readonly [string, string]): Entry => ({
  key: JSON.parse(key),
  value: value.startsWith(WITH_KEY) ? JSON.parse(value).v[1] : JSON.parse(value),
});

/** SQLite's order, which is that of UTF-8. It differs from JavaScript's only around the surrogates. */
function compareIds(a: string, b: string): number {
  if (/[\ud800-\udfff]/.test(a + b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : Number(a > b);
}

/** Reads a job's committed state from the store, so that it works while the job is busy or broken. */
export class StoredState {
  readonly #storage: LocalStorage;

  constructor(storage: LocalStorage) {
    this.#storage = storage;
  }

  async list(): Promise<{ name: string; operator: string; tables: string[] }[]> {
    const owners = (await readProgress(this.#storage))?.owners ?? [];
    return Array.from(owners, ([name, { kind, tables }]) => ({ name, operator: kind, tables: [...tables] }));
  }

  /** `next` is the `after` of the page that follows. */
  async page(name: string, table: string | undefined, after: string | undefined, limit: number) {
    const chosen = await this.#table(name, table);
    for (let from = after; ; ) {
      const rows = await this.#storage.readState(tableScope(name, chosen), from);
      const merged = new Map<string, string | undefined>(rows);
      let last = rows.at(-1)?.[0];
      const shorten = (): void => {
        const ids = [...merged.keys()].sort(compareIds);
        for (const id of ids.slice(limit)) merged.delete(id);
        if (ids.length > limit) last = ids[limit - 1];
      };
      await this.#readJournal(name, chosen, (id, text) => {
        if ((from !== undefined && compareIds(id, from) <= 0) || (last !== undefined && compareIds(id, last) > 0))
          return;
        if (merged.set(id, text).size > limit + SORT_SLACK) shorten();
      });
      shorten();
      const page = [...merged]
        .filter((entry): entry is [string, string] => entry[1] !== undefined)
        .sort(([a], [b]) => compareIds(a, b));
      if (page.length > 0 || last === undefined) return { entries: page.map(entryOf), next: page.at(-1)?.[0] };
      from = last;
    }
  }

  /** The key is taken as text and, failing that, as JSON. */
  async find(name: string, table: string | undefined, text: string): Promise<Entry[]> {
    const chosen = await this.#table(name, table);
    const ids = [encodeKey(text), asJsonKey(text)];
    const values = await this.#storage.readStateEntries(tableScope(name, chosen), ids);
    await this.#readJournal(name, chosen, (id, value) => {
      if (ids.includes(id)) values[ids.indexOf(id)] = value;
    });
    return ids
      .flatMap((id, i) => (values[i] === undefined || ids.indexOf(id) < i ? [] : [entryOf([id, values[i]])]))
      .slice(0, 1);
  }

  async #readJournal(name: string, table: string, visit: Visit): Promise<void> {
    for await (const page of readPages(this.#storage, journalScope(name, table)))
      for (const [, segment] of page) readSegment(segment, visit);
  }

  async #table(name: string, table: string | undefined): Promise<string> {
    const all = await this.list();
    const tables = all.find((state) => state.name === name)?.tables ?? [];
    const chosen = table ?? tables[0];
    if (chosen !== undefined && tables.includes(chosen)) return chosen;
    const known = all.map((state) => `${state.name} (${state.tables.join(', ')})`).join(', ') || 'none';
    throw new HeadgateError('NOT_FOUND', `the job has no such state or table; it has ${known}`);
  }
}

function asJsonKey(text: string): string {
  try {
    return text.includes('{"$":') ? text : encodeKey(JSON.parse(text));
  } catch {
    return text;
  }
}
