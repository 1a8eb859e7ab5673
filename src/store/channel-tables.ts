import { crc32 } from '@node-rs/crc32';
import type Database from 'better-sqlite3';
import { HeadgateError } from '../base/errors/error.ts';
import type { StoredChannel } from './ledger.ts';
import type { Damage, HeldRows, StoredRow } from './operations.ts';
import type { Range } from './ranges.ts';
import { CHANNELS_MAX, OFFSET_BITS, OFFSET_MAX } from './schema.ts';

const key = (offset: string): string => `((:channel << ${OFFSET_BITS}) | ${offset})`;
const FIRST = `id & ${OFFSET_MAX}`;
/** The rows from the one that may hold `start`, up to `end`. */
const FROM_START = `id < ${key(':end')}
  AND id >= coalesce((SELECT max(id) FROM batches WHERE id BETWEEN ${key('0')} AND ${key(':start')}), ${key('0')})`;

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
      renameChannel: db.prepare<[string, number]>('UPDATE channels SET name = ? WHERE id = ?'),
      saveChannel: db.prepare<[number, string, number]>(
        'UPDATE channels SET next_offset = ?, cursors = ? WHERE id = ?',
      ),
      insert: db.prepare(`INSERT INTO batches VALUES (${key(':first')}, :count, :now, :checksum, :events)`),
      remove: db.prepare<Span>(
        `DELETE FROM batches WHERE id >= ${key(':start')} AND id < ${key(':end')} AND id + count <= ${key(':end')}`,
      ),
      read: db.prepare<Span, StoredRow & { checksum: number }>(
        `SELECT ${FIRST} AS first, count, stored_at AS storedAt, checksum, events FROM batches WHERE ${FROM_START}
         ORDER BY id LIMIT ${ROWS_PER_READ_MAX}`,
      ),
      expire: db.prepare<Span & { before: number }>(
        `DELETE FROM batches WHERE id >= ${key(':start')} AND id + count <= ${key(':end')} AND id < coalesce(
           (SELECT id FROM batches WHERE id >= ${key(':start')} AND id < ${key(':end')} AND stored_at >= :before ORDER BY id LIMIT 1),
           ${key(':end')})`,
      ),
      outline: db.prepare<Span, { first: number; count: number; storedAt: number; bytes: number }>(
        `SELECT ${FIRST} AS first, count, stored_at AS storedAt, length(events) AS bytes FROM batches WHERE ${FROM_START} ORDER BY id`,
      ),
      oldest: db
        .prepare<{ channel: number }, number>(
          `SELECT ${FIRST} FROM batches WHERE id BETWEEN ${key('0')} AND ${key(String(OFFSET_MAX))} ORDER BY id LIMIT 1`,
        )
        .pluck(),
      listDamage: db.prepare<[number], { start: number; end: number; cause: string }>(
        'SELECT start_offset AS start, end_offset AS end, cause FROM damaged WHERE channel = ? ORDER BY 1',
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

  rename(id: number, name: string): void {
    this.#sql.renameChannel.run(name, id);
  }

  oldestOffset(channel: number): number | undefined {
    return this.#sql.oldest.get({ channel });
  }

  /** The first rows that lie wholly in the range, up to about this size. */
  firstRowsWithin(
    channel: number,
    [start, end]: Range,
    bytesMax: number,
  ): { range: Range; events: number; storedAt: number } | undefined {
    let found: ReturnType<ChannelTables['firstRowsWithin']>;
    let total = 0;
    for (const { first, count, storedAt, bytes } of this.#sql.outline.iterate({ channel, start, end })) {
      if (first < start || first + count > end) continue;
      found = {
        range: [start, first + count],
        events: (found?.events ?? 0) + count,
        storedAt: found?.storedAt ?? storedAt,
      };
      total += bytes;
      if (total >= bytesMax) break;
    }
    return found;
  }

  /** Fails the commit if the offset's row has gone. */
  requireRow(channel: number, offset: number): void {
    for (const { first, count } of this.#sql.outline.iterate({ channel, start: offset, end: offset + 1 }))
      if (first + count > offset) return;
    throw new HeadgateError('INVALID_STATE', 'the oldest of these events have just given way to new ones; try again');
  }

  insertRow(channel: number, row: StoredRow): void {
    const { first, count, events, storedAt } = row;
    this.#sql.insert.run({ channel, first, count, events, now: storedAt, checksum: checksumOf(row) });
  }

  /** Deletes the rows that lie wholly in the range; with a time, only up to the first that is not older. */
  deleteRows(channel: number, [start, end]: Range, before?: number): void {
    if (before === undefined) this.#sql.remove.run({ channel, start, end });
    else this.#sql.expire.run({ channel, start, end, before });
  }

  listDamage(channel: number): Damage[] {
    return this.#sql.listDamage.all(channel).map(({ start, end, cause }) => ({ range: [start, end], cause }));
  }

  readRowFrom(channel: number, start: number): StoredRow | undefined {
    for (const row of this.#sql.read.iterate({ channel, start, end: OFFSET_MAX })) {
      if (row.first + row.count > start && row.checksum === checksumOf(row)) return row;
    }
    return undefined;
  }

  findRows(channel: number, start: number, storedSince: number): HeldRows {
    const ranges: [number, number][] = [];
    const total = { events: 0, bytes: 0 };
    for (const { first, count, storedAt, bytes } of this.#sql.outline.iterate({ channel, start, end: OFFSET_MAX })) {
      const last = ranges.at(-1);
      if (first + count <= start || (!last && storedAt < storedSince)) continue;
      if (last?.[1] === first) last[1] += count;
      else ranges.push([Math.max(first, start), first + count]);
      total.events += count;
      total.bytes += bytes;
    }
    return { ranges, bytesPerEvent: total.bytes / Math.max(1, total.events) };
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
        rows.push(row);
        next = row.first + row.count;
        bytes += row.events.length;
        if (bytes >= bytesMax) break;
      }
    }
    return rows.length > 0 ? rows : damage;
  }
}
