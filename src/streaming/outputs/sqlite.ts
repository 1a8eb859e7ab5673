import type Database from 'better-sqlite3';
import { isPlainObject } from '../state/codec.ts';
import type { Output } from './output.ts';

export interface SqliteOptions<T> {
  /** SQL that runs when the file is opened, such as `CREATE TABLE IF NOT EXISTS ...`. */
  readonly setUp?: string;
  /** The statement's parameters: an array for `?`, an object for `:name`. By default the record itself. */
  parameters?(record: T, time: number): readonly unknown[] | Readonly<Record<string, unknown>>;
  /** Tells this output from the job's others. By default its rank among them. */
  readonly name?: string;
}

const PROGRESS_TABLE = `
  CREATE TABLE IF NOT EXISTS headgate_progress (
    job TEXT NOT NULL, output TEXT NOT NULL, batch_time INTEGER NOT NULL, PRIMARY KEY (job, output)
  )`;

/** Changes no row for a batch that was written before. */
const ADVANCE = `
  INSERT INTO headgate_progress VALUES (?, ?, ?)
  ON CONFLICT DO UPDATE SET batch_time = excluded.batch_time WHERE batch_time < excluded.batch_time`;

/** Exactly once: the batch's time is noted in the user's database, in the same transaction as its rows. */
export function sqliteOutput<T>(file: string, sql: string, options: SqliteOptions<T> & { name: string }): Output<T> {
  const { name, setUp = '', parameters = (record: T): unknown => record } = options;
  let db: Database.Database | undefined;

  async function open(): Promise<Database.Database> {
    const { Sqlite } = await import('../../store/sqlite.ts');
    const opened = new Sqlite(file);
    try {
      // The rows must be on disk before the job's own commit says that the batch is done.
      opened.pragma('synchronous = EXTRA');
      return opened.exec(PROGRESS_TABLE).exec(setUp);
    } catch (error) {
      opened.close();
      throw error;
    }
  }

  return {
    name: 'saveToSqlite',
    async write(partitions, { time, jobId }) {
      db ??= await open();
      const [advance, statement] = [db.prepare(ADVANCE), db.prepare(sql)];
      if (partitions.every((records) => records.length === 0)) return;
      db.transaction(() => {
        if (advance.run(jobId, name, time).changes === 0) return;
        for (const records of partitions)
          for (const record of records) statement.run(bindings(parameters(record, time)));
      }).immediate();
    },
    close: () => void db?.close(),
  };
}

function bindings(parameters: unknown): object {
  if (typeof parameters === 'object' && parameters !== null && isPlainObject(parameters)) {
    return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, sqlValue(value)]));
  }
  return [parameters].flat(Number.POSITIVE_INFINITY).map(sqlValue);
}

function sqlValue(value: unknown): unknown {
  // The driver binds every number as a float, and a text column would get "1.0".
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(value as number);
  return value instanceof Date ? value.toISOString() : (value ?? null);
}
