/**
 * The store's format. Its number is the count of migrations applied, kept in SQLite's `user_version`.
 * A released migration never changes: a new format is a new entry.
 */
export const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE channels (
    id          INTEGER PRIMARY KEY,
    name        TEXT NOT NULL UNIQUE,
    next_offset INTEGER NOT NULL DEFAULT 0,
    cursors     TEXT NOT NULL DEFAULT '[]'  -- JSON: each group's acknowledged ranges
  ) STRICT;

  -- The key packs channel and offset, so an append touches one b-tree and needs no index.
  CREATE TABLE batches (
    id        INTEGER PRIMARY KEY,          -- channel << 50 | offset of the first event
    count     INTEGER NOT NULL,
    stored_at INTEGER NOT NULL,             -- epoch milliseconds
    checksum  INTEGER NOT NULL,             -- CRC-32 of "first offset,count," and then the events
    events    BLOB NOT NULL                 -- Avro-encoded events, one after another
  ) STRICT;

  -- Offsets that were lost to damage, with whatever bytes could still be read.
  CREATE TABLE damaged (
    channel      INTEGER NOT NULL,
    start_offset INTEGER NOT NULL,
    end_offset   INTEGER NOT NULL,
    found_at     INTEGER NOT NULL,
    cause        TEXT NOT NULL,
    remains      BLOB
  ) STRICT;

  -- What must commit together with events: the positions of sources and the state of jobs.
  CREATE TABLE state (
    scope    TEXT NOT NULL,
    key      TEXT NOT NULL,
    checksum INTEGER NOT NULL,              -- CRC-32 of the key and then the value
    value    TEXT NOT NULL,
    UNIQUE (scope, key)
  ) STRICT;

  -- Events that a component can never handle. An id is never used again.
  CREATE TABLE dead_letters (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    stored_at INTEGER NOT NULL,
    kind      TEXT NOT NULL,                -- 'source' or 'sink'
    component TEXT NOT NULL,
    reason    TEXT NOT NULL,
    checksum  INTEGER NOT NULL,             -- CRC-32 of the event
    event     BLOB NOT NULL
  ) STRICT;
  `,
  // No table changes. A job's keyed state gains a journal and its panes gain parts, which format 1 would overlook.
  '',
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** "HdGt": marks the file as ours in SQLite's `application_id`. */
export const APPLICATION_ID = 0x48644774;

/** Room for 35 years of a million events a second, in each of 8,191 channels. */
export const OFFSET_BITS = 50;
export const OFFSET_MAX = 2 ** OFFSET_BITS - 1;
export const CHANNELS_MAX = 2 ** (63 - OFFSET_BITS) - 1;

export const STORE_FILE = 'headgate.db';
