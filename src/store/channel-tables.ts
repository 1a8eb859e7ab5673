import { crc32 } from '@node-rs/crc32';
import type Database from 'better-sqlite3';
import type { Damage, StoredChannel, StoredRow } from './operations.ts';
import type { Range } from './ranges.ts';
import { CHANNELS_MAX, OFFSET_BITS } from './schema.ts';

const key = (offset: string): string => `((:channel << ${OFFSET_BITS}) | ${offset})`;
const FIRST = `id & ${2 ** OFFSET_BITS - 1}`;

/** Bounds the work of one read when rows are tiny. */
const ROWS_PER_READ_MAX = 2048;

interface Span {
  channel: number;
  start: number;
  end: number;
}

function checksumOf({ first, count, events }: StoredRow): number {
  return crc32(events, crc32(`${first},${count},`));
}

/** The SQL for channels and their rows. */
export class ChannelTables {
  readonly #sql;

  constructor(db: Database.Database) {
    this.#sql = {
      findChannel: db.prepare<[string], { id: number; end: number; cursors: string }>(
        'SELECT id, next_offset AS end, cursors FROM channels WHERE name = ?',
      ),
      listChannels: db.prepare<[], { id: number; name: string; end: number; cursors: string }>(
        'SELECT id, name, next_offset AS end, cursors FROM channels ORDER BY id',
      ),
      countChannels: db.prepare<[], number>('SELECT count(*) FROM channels').pluck(),
      createChannel: db.prepare<[string]>('INSERT INTO channels (name) VALUES (?)'),
      saveChannel: db.prepare<[number, string, number]>(
        'UPDATE channels SET next_offset = ?, cursors = ? WHERE id = ?',
      ),
      insert: db.prepare(`INSERT INTO batches VALUES (${key(':first')}, :count, :now, :checksum, :events)`),
      remove: db.prepare<Span>(
        `DELETE FROM batches WHERE id >= ${key(':start')} AND id < ${key(':end')} AND id + count <= ${key(':end')}`,
      ),
      read: db.prepare<Span, StoredRow & { checksum: number }>(
        `SELECT ${FIRST} AS first, count, checksum, events FROM batches
         WHERE id >= coalesce((SELECT max(id) FROM batches WHERE id BETWEEN ${key('0')} AND ${key(':start')}), ${key('0')})
           AND id < ${key(':end')}
         ORDER BY id LIMIT ${ROWS_PER_READ_MAX}`,
      ),
      setAside: db.prepare<Span & { now: number; cause: string }>(
        `INSERT INTO damaged VALUES (:channel, :start, :end, :now, :cause,
           (SELECT events FROM batches WHERE id BETWEEN ${key('0')} AND ${key(':start')} AND id + count > ${key(':start')}))`,
      ),
    };
  }

  load(name: string): StoredChannel {
    const found = this.#sql.findChannel.get(name);
    if (found) return { ...found, cursors: JSON.parse(found.cursors) };
    if (this.#sql.countChannels.get() === CHANNELS_MAX) throw new Error(`it holds ${CHANNELS_MAX} channels already`);
    return { id: Number(this.#sql.createChannel.run(name).lastInsertRowid), end: 0, cursors: [] };
  }

  list(): (StoredChannel & { name: string })[] {
    return this.#sql.listChannels.all().map((found) => ({ ...found, cursors: JSON.parse(found.cursors) }));
  }

  save({ id, end, cursors }: StoredChannel): void {
    this.#sql.saveChannel.run(end, JSON.stringify(cursors), id);
  }

  insertRow(channel: number, row: StoredRow): void {
    const { first, count, events } = row;
    this.#sql.insert.run({ channel, first, count, events, now: Date.now(), checksum: checksumOf(row) });
  }

  /** Deletes the rows that lie wholly in the range. */
  deleteRows(channel: number, [start, end]: Range): void {
    this.#sql.remove.run({ channel, start, end });
  }

  setAside(channel: number, { range: [start, end], cause }: Damage): void {
    this.#sql.setAside.run({ channel, start, end, cause, now: Date.now() });
  }

  readRows(channel: number, [start, end]: Range, bytesMax: number): StoredRow[] | Damage {
    const rows: StoredRow[] = [];
    let next = start;
    let bytes = 0;
    let damage: Damage = { range: [start, end], cause: 'their rows are missing' };
    for (const row of this.#sql.read.iterate({ channel, start, end })) {
      const isGood = row.checksum === checksumOf(row);
      if (row.first > next) {
        damage = { ...damage, range: [start, row.first] };
        break;
      }
      if (!isGood) {
        // Its count may be damaged too, so the next row tells where the damage ends.
        damage = { ...damage, cause: 'their row does not match its checksum' };
        if (rows.length > 0) break;
      } else if (row.first + row.count > next) {
        rows.push({ first: row.first, count: row.count, events: row.events });
        next = row.first + row.count;
        bytes += row.events.length;
        if (bytes >= bytesMax) break;
      }
    }
    return rows.length > 0 ? rows : damage;
  }
}
