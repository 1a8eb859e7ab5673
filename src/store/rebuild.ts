/** Saves a damaged store by copying every row that can still be read to a new file. */
import { existsSync, rmSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import type Database from 'better-sqlite3';
import { syncDirectory } from '../base/durable.ts';
import { HeadgateError } from '../base/errors/error.ts';
import { checkIdentity, connect, isCorruption, refusal, setUp } from './database.ts';
import { DEFAULT_GROUP } from './ledger.ts';
import { finishRebuild, REBUILT_FILE } from './rebuilt.ts';
import { OFFSET_BITS, OFFSET_MAX, STORE_FILE } from './schema.ts';
import { isIntact, type StateEntry } from './state-table.ts';

const TABLES = ['channels', 'state', 'dead_letters', 'damaged', 'batches'] as const;
type Table = (typeof TABLES)[number];

const ROWID_MAX = 2n ** 63n - 1n;
const ROWS_PER_COMMIT = 256;

export interface Rebuilt {
  /** Where the damaged file is now. */
  readonly kept: string;
  readonly rows: number;
  /** The tables of which something could not be read. */
  readonly incomplete: readonly Table[];
}

export interface RebuildOptions {
  /** Lost events are noticed and reported by offset later. Lost cursors, positions and state would not be. */
  readonly mayLoseState: boolean;
  onProgress?(rows: number): void;
}

/** No connection to the store may be open. */
export async function rebuildStore(directory: string, options: RebuildOptions): Promise<Rebuilt> {
  const [path, draft] = [join(directory, STORE_FILE), join(directory, `${STORE_FILE}.rebuilding`)];
  const removeDraft = (): void => {
    for (const suffix of ['', '-wal']) rmSync(draft + suffix, { force: true });
  };
  await finishRebuild(directory);
  const opened: Database.Database[] = [];
  let outcome: Omit<Rebuilt, 'kept'>;
  try {
    const damaged = connect(path);
    opened.push(damaged);
    // Only with this does SQLite read a file that is shorter than its header says.
    damaged.unsafeMode().pragma('writable_schema = ON');
    checkIdentity(damaged);
    removeDraft();
    const fresh = connect(draft);
    opened.push(fresh);
    setUp(fresh);
    outcome = copyTables(damaged, fresh, options);
    fresh.pragma('wal_checkpoint(TRUNCATE)');
    fresh.close();
    if (existsSync(`${draft}-wal`)) throw new Error('its copy could not be finished; check the free space');
    await rename(draft, join(directory, REBUILT_FILE));
    await syncDirectory(directory);
  } catch (error) {
    if (opened.length > 1) removeDraft();
    throw error instanceof HeadgateError ? error : refusal(directory, error);
  } finally {
    for (const db of opened) db.close();
  }
  return { ...outcome, kept: (await finishRebuild(directory)) ?? path };
}

function copyTables(from: Database.Database, to: Database.Database, { mayLoseState, onProgress }: RebuildOptions) {
  const incomplete = new Set<Table>();
  let rows = 0;
  to.exec('BEGIN');
  for (const table of TABLES) {
    const columns = to.prepare(`SELECT * FROM ${table}`).columns();
    const insert = to.prepare(
      `INSERT OR IGNORE INTO ${table} VALUES (${columns.map(({ name }) => `:${name}`).join()})`,
    );
    for (const row of readableRows(from, table, () => incomplete.add(table))) {
      const isGood =
        table !== 'state' || isIntact({ ...(row as StateEntry), checksum: Number((row as StateEntry).checksum) });
      if (!isGood || !tryToInsert(insert, row)) incomplete.add(table);
      if (++rows % ROWS_PER_COMMIT === 0) to.exec('COMMIT; BEGIN');
      onProgress?.(rows);
    }
    if (!mayLoseState && (incomplete.has('channels') || incomplete.has('state'))) {
      const cause = `the store ${from.name} is damaged, in the table "${table}" among others`;
      throw new HeadgateError(
        'STORE_UNUSABLE',
        `${cause}; restore a backup, or save the rest with headgate queue repair`,
      );
    }
  }
  adoptOrphans(to);
  to.exec('COMMIT');
  return { rows, incomplete: [...incomplete] };
}

/** Damage can change a value's type, which the new table refuses. */
function tryToInsert(insert: Database.Statement, row: object): boolean {
  try {
    return insert.run(row).changes > 0;
  } catch (error) {
    if (String((error as { code?: string }).code).startsWith('SQLITE_CONSTRAINT')) return false;
    throw error;
  }
}

function* readableRows(db: Database.Database, table: Table, onLoss: () => void): Generator<object> {
  const nextId = db
    .prepare<[bigint], bigint>(`SELECT rowid FROM ${table} WHERE rowid >= ? ORDER BY rowid LIMIT 1`)
    .pluck()
    .safeIntegers();
  const read = db.prepare<[bigint], object>(`SELECT * FROM ${table} WHERE rowid = ?`).safeIntegers();
  const attempt = <T>(work: () => T): T | 'damaged' => {
    try {
      return work();
    } catch (error) {
      if (!isCorruption(error)) throw error;
      onLoss();
      return 'damaged';
    }
  };
  const isReadable = (id: bigint): boolean => attempt(() => nextId.get(id)) !== 'damaged';

  for (let from = 0n; from < ROWID_MAX; ) {
    const id = attempt(() => nextId.get(from));
    if (id === undefined) return;
    if (id === 'damaged') {
      from = firstReadableAfter(from, isReadable);
      continue;
    }
    const row = attempt(() => read.get(id));
    if (typeof row === 'object') yield row;
    from = (id > from ? id : from) + 1n;
  }
}

/** Leaps past a broken page of the b-tree, then narrows down where it ends. */
function firstReadableAfter(damagedId: bigint, isReadable: (id: bigint) => boolean): bigint {
  let [bad, good] = [damagedId, damagedId + 1n];
  while (good < ROWID_MAX && !isReadable(good)) [bad, good] = [good, good + 2n * (good - bad)];
  if (good >= ROWID_MAX) return ROWID_MAX;
  while (good - bad > 1n) {
    const middle = (good + bad) / 2n;
    if (isReadable(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

/** Rows whose channel was lost get one named `recovered-N`, in which they all wait. */
function adoptOrphans(db: Database.Database): void {
  const offset = `(id & ${OFFSET_MAX})`;
  db.exec(`
    INSERT INTO channels
    SELECT id >> ${OFFSET_BITS} AS channel, 'recovered-' || (id >> ${OFFSET_BITS}), max(${offset} + count),
      json_array(json_object('group', '${DEFAULT_GROUP}', 'acked', json_array(json_array(0, min(${offset}))), 'waitingBytes', sum(length(events))))
    FROM batches WHERE id >> ${OFFSET_BITS} NOT IN (SELECT id FROM channels) GROUP BY channel`);
}
