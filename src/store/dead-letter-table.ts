import { crc32 } from '@node-rs/crc32';
import type Database from 'better-sqlite3';
import type { DeadLetter, NewDeadLetter } from './operations.ts';

const PAGE_BYTES_MAX = 8 * 1024 * 1024;

/** The SQL for dead letters. */
export class DeadLetterTable {
  readonly #sql;

  constructor(db: Database.Database) {
    this.#sql = {
      insert: db.prepare('INSERT INTO dead_letters VALUES (NULL, :now, :kind, :component, :reason, :checksum, :event)'),
      remove: db.prepare<[number]>('DELETE FROM dead_letters WHERE id = ?'),
      read: db.prepare<[number, number], Omit<DeadLetter, 'isIntact'> & { checksum: number }>(
        'SELECT id, stored_at AS storedAt, kind, component, reason, checksum, event FROM dead_letters WHERE id > ? ORDER BY id LIMIT ?',
      ),
      measure: db.prepare<[], { count: number; bytes: number }>(
        'SELECT count(*) AS count, total(length(event)) AS bytes FROM dead_letters',
      ),
    };
  }

  insert(letter: NewDeadLetter): void {
    this.#sql.insert.run({ ...letter, now: Date.now(), checksum: crc32(letter.event) });
  }

  remove(id: number): void {
    this.#sql.remove.run(id);
  }

  readPage(afterId: number, countMax: number): DeadLetter[] {
    const page: DeadLetter[] = [];
    let bytes = 0;
    for (const { checksum, ...letter } of this.#sql.read.iterate(afterId, countMax)) {
      page.push({ ...letter, isIntact: checksum === crc32(letter.event) });
      bytes += letter.event.length;
      if (bytes >= PAGE_BYTES_MAX) break;
    }
    return page;
  }

  measure(): { count: number; bytes: number } {
    return this.#sql.measure.get() ?? { count: 0, bytes: 0 };
  }
}
