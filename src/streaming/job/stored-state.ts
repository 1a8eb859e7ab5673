import { HeadgateError } from '../../base/errors/error.ts';
import { readProgress, tableScope } from '../run/checkpoint.ts';
import type { LocalStorage } from '../run/local-storage.ts';
import { encodeKey } from '../state/codec.ts';

/** A key and a value in the store's JSON, where `{"$": kind, "v": content}` stands for what JSON lacks. */
interface Entry {
  readonly key: unknown;
  readonly value: unknown;
}

const entryOf = ([key, value]: readonly [string, string]): Entry => ({
  key: JSON.parse(key),
  value: JSON.parse(value),
});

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
    const page = (await this.#storage.readState(await this.#scope(name, table), after)).slice(0, limit);
    return { entries: page.map(entryOf), next: page.at(-1)?.[0] };
  }

  /** The key is taken as text and, failing that, as JSON. */
  async find(name: string, table: string | undefined, text: string): Promise<Entry[]> {
    const scope = await this.#scope(name, table);
    for (const key of [encodeKey(text), asJsonKey(text)]) {
      const value = await this.#storage.readStateEntry(scope, key);
      if (value !== undefined) return [entryOf([key, value])];
    }
    return [];
  }

  async #scope(name: string, table: string | undefined): Promise<string> {
    const all = await this.list();
    const tables = all.find((state) => state.name === name)?.tables ?? [];
    const chosen = table ?? tables[0];
    if (chosen !== undefined && tables.includes(chosen)) return tableScope(name, chosen);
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
