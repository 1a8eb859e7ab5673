import { accessSync, constants, existsSync } from 'node:fs';
import { join } from 'node:path';
import type Database from 'better-sqlite3';
import { makeDurableDirectory } from '../base/durable.ts';
import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { clearOwner, readOwner, recordOwner } from './owner.ts';
import { finishRebuild } from './rebuilt.ts';
import { APPLICATION_ID, FORMAT_VERSION, MIGRATIONS, STORE_FILE } from './schema.ts';
import { Sqlite } from './sqlite.ts';

/** Larger pages move big rows faster but make every small commit write more. */
const PAGE_BYTES = 16 * 1024;

/** Rows that are acknowledged before a checkpoint are never copied to the main file, so a roomy log saves writes. */
const CHECKPOINT_BYTES = 32 * 1024 * 1024;
const CACHE_KIB = 8 * 1024;

/** Opens the store of a directory for this process alone, creating or migrating it as needed. */
export async function openDatabase(directory: string): Promise<Database.Database> {
  let db: Database.Database | undefined;
  try {
    await makeDurableDirectory(directory, 0o700);
    await finishRebuild(directory);
    db = connect(join(directory, STORE_FILE));
    setUp(db);
    // A process that was killed may have left a commit that is not synced yet. Nothing may act on it until it is.
    checkpoint(db);
    recordOwner(directory);
    return db;
  } catch (error) {
    db?.close();
    throw refusal(directory, error);
  }
}

export function connect(path: string): Database.Database {
  // SQLite would quietly open it for reading, and leave a log of its own beside it.
  if (existsSync(path)) accessSync(path, constants.R_OK | constants.W_OK);
  const db = new Sqlite(path, { timeout: 0 });
  db.pragma('locking_mode = EXCLUSIVE');
  return db;
}

export function setUp(db: Database.Database): void {
  const version = checkIdentity(db);
  configure(db, version === 0);
  migrate(db, version);
}

/** Syncs the write-ahead log and copies it to the main file, so that the next commit need not make the log longer. */
export function checkpoint(db: Database.Database): void {
  try {
    db.pragma('wal_checkpoint(RESTART)');
  } catch (error) {
    // The main file has no room to grow. The log is synced by then, and the store must still be able to drain.
    if (codeOf(error) !== 'SQLITE_FULL') throw error;
  }
}

/** Whether SQLite has found the file's structure broken. */
export function isCorruption(error: unknown): boolean {
  const code = codeOf(error) ?? '';
  return code.startsWith('SQLITE_CORRUPT') || (error instanceof HeadgateError && isCorruption(error.cause));
}

export function closeDatabase(db: Database.Database, directory: string): void {
  clearOwner(directory);
  db.close();
}

export function readPragma(db: Database.Database, name: string): number {
  return Number(db.pragma(name, { simple: true }));
}

/** Runs before anything is written, so a file that is refused stays as it was. */
export function checkIdentity(db: Database.Database): number {
  const version = readPragma(db, 'user_version');
  const isBlank = db.prepare('SELECT count(*) FROM sqlite_schema').pluck().get() === 0;
  if (isBlank && version === 0) return 0;
  if (readPragma(db, 'application_id') !== APPLICATION_ID) {
    throw new Error("it is another program's SQLite database; move it away, or use another directory");
  }
  if (version > FORMAT_VERSION) {
    throw new Error(`it has format ${version}, and this release reads up to ${FORMAT_VERSION}; upgrade Headgate`);
  }
  return version;
}

function configure(db: Database.Database, isNew: boolean): void {
  if (isNew) {
    db.pragma(`page_size = ${PAGE_BYTES}`);
    db.pragma('auto_vacuum = INCREMENTAL');
  }
  const journal = db.pragma('journal_mode = WAL', { simple: true });
  db.pragma('synchronous = FULL');
  db.pragma('fullfsync = ON'); // On macOS a plain fsync stops at the drive's cache.
  db.pragma(`wal_autocheckpoint = ${CHECKPOINT_BYTES / readPragma(db, 'page_size')}`);
  db.pragma(`journal_size_limit = ${2 * CHECKPOINT_BYTES}`);
  db.pragma(`cache_size = -${CACHE_KIB}`);
  if (journal !== 'wal' || readPragma(db, 'synchronous') !== 2) {
    throw new Error('its file system does not allow a synced write-ahead log; use a directory on a local disk');
  }
}

function migrate(db: Database.Database, version: number): void {
  // Also when there is nothing to do: this is what takes the lock.
  db.transaction(() => {
    if (version === FORMAT_VERSION) return;
    for (const migration of MIGRATIONS.slice(version)) db.exec(migration);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${FORMAT_VERSION}`);
  }).exclusive();
}

export function refusal(directory: string, cause: unknown): HeadgateError {
  const path = join(directory, STORE_FILE);
  const code = codeOf(cause) ?? '';
  if (code.startsWith('SQLITE_BUSY')) {
    const message = `the store ${path} is in use by ${readOwner(directory)}; stop it, or use another directory`;
    return new HeadgateError('STORE_IN_USE', message);
  }
  let reason = messageOf(cause);
  if (code === 'SQLITE_NOTADB') reason = 'it is not a Headgate store; move it away, or use another directory';
  if (/^(?:EACCES|EPERM|EROFS|ENOTDIR|EEXIST|SQLITE_CANTOPEN|SQLITE_READONLY)/.test(code)) {
    reason += '; use a directory that this user may write to';
  }
  return new HeadgateError('STORE_UNUSABLE', `cannot open the store ${path}: ${reason}`, { cause });
}
