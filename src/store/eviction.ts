import { statfsSync } from 'node:fs';
import type Database from 'better-sqlite3';
import { codeOf } from '../base/errors/error.ts';
import type { ChannelTables } from './channel-tables.ts';
import { readPragma } from './database.ts';
import { Ledger } from './ledger.ts';
import type { Evicted } from './operations.ts';
import type { Reserve } from './reserve.ts';

/** Small enough for the reserve to hold what a step writes, and for a commit never to wait long. */
const STEP_BYTES = 1024 * 1024;
const STEPS_MAX = 64;

interface Parts {
  readonly channels: ChannelTables;
  readonly reserve: Reserve;
  onEvicted(evicted: Evicted): void;
}

/** Makes room on a short disk: first from the file's own free space, then from retained events, the oldest first. */
export class Eviction {
  readonly #db: Database.Database;
  readonly #directory: string;
  readonly #parts: Parts;

  constructor(db: Database.Database, directory: string, parts: Parts) {
    this.#db = db;
    this.#directory = directory;
    this.#parts = parts;
  }

  /** Works for a moment towards so many free bytes on the disk. Gives false if there was nothing to give back. */
  freeDisk(bytesWanted: number): boolean {
    const stepPages = STEP_BYTES / readPragma(this.#db, 'page_size');
    for (let step = 0; step < STEPS_MAX; step++) {
      const isSettled = this.#emptyLog();
      const { bavail, bsize } = statfsSync(this.#directory);
      if (bavail * bsize >= bytesWanted) break;
      if (!isSettled) return this.evictAll();
      if (readPragma(this.#db, 'freelist_count') < stepPages && !this.#evict(STEP_BYTES)) return step > 0;
      this.#withReserve(() => this.#db.exec(`PRAGMA incremental_vacuum(${stepPages})`));
    }
    return true;
  }

  /**
   * For a disk that is full, as under a quota. The file then cannot take in its write-ahead log, and there is no room
   * to move pages: only deleting the newest rows too lets it shrink. Gives false if nothing is retained.
   */
  evictAll(): boolean {
    if (!this.#evict(Number.POSITIVE_INFINITY)) return false;
    this.#withReserve(() => this.#db.exec('PRAGMA incremental_vacuum'));
    if (this.#emptyLog()) this.#parts.reserve.restore();
    return true;
  }

  /** Gives false if the file has no room to take in its write-ahead log. */
  #emptyLog(): boolean {
    try {
      this.#db.pragma('wal_checkpoint(TRUNCATE)');
      return true;
    } catch (error) {
      if (codeOf(error) !== 'SQLITE_FULL') throw error;
      return false;
    }
  }

  /** A delete must be written too. */
  #withReserve<T>(write: () => T): T {
    try {
      return write();
    } catch (error) {
      if (codeOf(error) !== 'SQLITE_FULL') throw error;
      this.#parts.reserve.spend();
      return write();
    }
  }

  /** Deletes retained rows of about this size. Gives false if there are none. */
  #evict(bytes: number): boolean {
    const { channels, onEvicted } = this.#parts;
    const runs = channels.list().flatMap(({ id, name, end, cursors }) =>
      Ledger.restore(end, cursors).finished.ranges.flatMap((range) => {
        const rows = channels.firstRowsWithin(id, range, bytes);
        return rows ? [{ id, name, ...rows }] : [];
      }),
    );
    const chosen = Number.isFinite(bytes) ? runs.sort((a, b) => a.storedAt - b.storedAt).slice(0, 1) : runs;
    if (chosen.length === 0) return false;
    this.#withReserve(
      this.#db.transaction(() => {
        for (const { id, range } of chosen) channels.deleteRows(id, range);
      }),
    );
    for (const { name, events } of chosen) onEvicted({ channel: name, events });
    return true;
  }
}
