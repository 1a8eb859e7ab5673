import type Database from 'better-sqlite3';
import { readPragma } from './database.ts';

/** Free pages up to this stay in the file, where the next rows reuse them. */
const KEPT_FREE_BYTES = 8 * 1024 * 1024;
/** While events flow, a backlog comes and goes, and shrinking the file after each would be wasted work. */
const KEPT_FREE_BYTES_WHEN_BUSY = 256 * 1024 * 1024;
/** Small enough that a commit never waits long behind a step. */
const STEP_BYTES = 8 * 1024 * 1024;
const CHECK_MS = 500;

/** Gives the space of deleted rows back to the file system, between commits. */
export class Reclaimer {
  readonly #db: Database.Database;
  #timer: NodeJS.Timeout | undefined;
  #busy = false;

  constructor(db: Database.Database) {
    this.#db = db;
    this.#schedule(CHECK_MS);
  }

  noteCommit(): void {
    this.#busy = true;
    if (!this.#timer) this.#schedule(CHECK_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #schedule(delayMs: number): void {
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      const wasBusy = this.#busy;
      this.#busy = false;
      try {
        if (this.#shrink(wasBusy ? KEPT_FREE_BYTES_WHEN_BUSY : KEPT_FREE_BYTES)) this.#schedule(wasBusy ? 20 : 0);
        else if (wasBusy) this.#schedule(CHECK_MS);
        else this.#db.pragma('wal_checkpoint(TRUNCATE)');
      } catch {
        // Housekeeping can wait. If the disk is failing, the next commit says so.
      }
    }, delayMs);
  }

  #shrink(keptBytes: number): boolean {
    const pageBytes = readPragma(this.#db, 'page_size');
    const free = readPragma(this.#db, 'freelist_count');
    // While most of the file is live, shrinking it would mostly move rows that are about to be deleted.
    if (free * pageBytes <= keptBytes || free * 2 < readPragma(this.#db, 'page_count')) return false;
    this.#db.exec(`PRAGMA incremental_vacuum(${STEP_BYTES / pageBytes})`);
    return true;
  }
}
