import { crc32 } from '@node-rs/crc32';
import type Database from 'better-sqlite3';
import type { NewDeadLetter } from './operations.ts';

/** The SQL for dead letters. */
export class DeadLetterTable {
  readonly #sql;

  constructor(db: Database.Database) {
    this.#sql = {
      insert: db.prepare('INSERT INTO dead_letters VALUES (NULL, :now, :kind, :component, :reason, :checksum, :event)'),
      measure: db.prepare<[], { count: number; bytes: number }>(
        'SELECT count(*) AS count, total(length(event)) AS bytes FROM dead_letters',
      ),
    };
  }

  insert(letter: NewDeadLetter): void {
    this.#sql.insert.run({ ...letter, now: Date.now(), checksum: crc32(letter.event) });
  }

  measure(): { count: number; bytes: number } {
    return this.#sql.measure.get() ?? { count: 0, bytes: 0 };
  }
}
