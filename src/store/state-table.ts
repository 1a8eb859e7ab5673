import { crc32 } from 'node:zlib';
import type Database from 'better-sqlite3';
import type { StateWrite } from './operations.ts';

const PAGE_ENTRIES_MAX = 10_000;
const PAGE_CHARACTERS_MAX = 4 * 1024 * 1024;

const checksumOf = (key: string, value: string): number => crc32(value, crc32(key));

export interface StateEntry {
  readonly key: string;
  readonly checksum: number;
  readonly value: string;
}

interface Measured {
  readonly entries: number;
  readonly bytes: number;
  readonly lastKey: string;
}

export const isIntact = ({ key, checksum, value }: StateEntry): boolean => checksum === checksumOf(key, value);

function checked(scope: string, entry: StateEntry): string {
  if (isIntact(entry)) return entry.value;
  const remedy = 'restore a backup, or drop the entry with headgate queue repair';
  throw new Error(`the entry ${entry.key} of ${scope} does not match its checksum; ${remedy}`);
}

/** The SQL for positions and job state: text under a key, within a scope. */
export class StateTable {
  readonly #sql;

  constructor(db: Database.Database) {
    this.#sql = {
      write: db.prepare<[string, string, number, string]>(
        `INSERT INTO state VALUES (?, ?, ?, ?)
         ON CONFLICT (scope, key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value`,
      ),
      remove: db.prepare<[string, string]>('DELETE FROM state WHERE scope = ? AND key = ?'),
      clear: db.prepare<[string]>('DELETE FROM state WHERE scope = ?'),
      rename: db.prepare<[string, string]>('UPDATE state SET scope = ? WHERE scope = ?'),
      measure: db.prepare<{ scope: string; after: string | null; limit: number }, Measured>(
        `SELECT count(*) AS entries, total(size) AS bytes, coalesce(max(key), '') AS lastKey FROM (
           SELECT key, octet_length(key) + octet_length(value) AS size FROM state
           WHERE scope = :scope AND key >= coalesce(:after, '') AND key IS NOT :after ORDER BY key LIMIT :limit)`,
      ),
      nextScope: db.prepare<[string], string | null>('SELECT min(scope) FROM state WHERE scope > ?').pluck(),
      readOne: db.prepare<[string, string], StateEntry>(
        'SELECT key, checksum, value FROM state WHERE scope = ? AND key = ?',
      ),
      keys: db
        .prepare<[string, string], string>(
          `SELECT key FROM state WHERE scope = ? AND key > ? ORDER BY key LIMIT ${PAGE_ENTRIES_MAX}`,
        )
        .pluck(),
      read: db.prepare<[string, string], StateEntry>(
        'SELECT key, checksum, value FROM state WHERE scope = ? AND key >= ? ORDER BY key',
      ),
    };
  }

  write(scope: string, writes: readonly StateWrite[]): void {
    for (const [key, value] of writes) {
      if (value === undefined) this.#sql.remove.run(scope, key);
      else this.#sql.write.run(scope, key, checksumOf(key, value), value);
    }
  }

  clear(scope: string): void {
    this.#sql.clear.run(scope);
  }

  rename(scope: string, to: string): void {
    this.#sql.rename.run(to, scope);
  }

  measure(scope: string, afterKey: string | undefined, entriesMax: number): Measured {
    return this.#sql.measure.get({ scope, after: afterKey ?? null, limit: entriesMax }) as Measured;
  }

  read(scope: string, key: string): string | undefined {
    const entry = this.#sql.readOne.get(scope, key);
    return entry && checked(scope, entry);
  }

  readKeys(scope: string, afterKey: string): string[] {
    return this.#sql.keys.all(scope, afterKey);
  }

  listScopes(prefix: string): string[] {
    const scopes: string[] = [];
    for (let scope = this.#sql.nextScope.get(prefix); scope?.startsWith(prefix); scope = this.#sql.nextScope.get(scope))
      scopes.push(scope);
    return scopes;
  }

  readPage(scope: string, afterKey: string | undefined): [string, string][] {
    const page: [string, string][] = [];
    let characters = 0;
    for (const entry of this.#sql.read.iterate(scope, afterKey ?? '')) {
      const { key } = entry;
      if (key === afterKey) continue;
      const value = checked(scope, entry);
      characters += value.length;
      if (page.push([key, value]) === PAGE_ENTRIES_MAX || characters >= PAGE_CHARACTERS_MAX) break;
    }
    return page;
  }
}
