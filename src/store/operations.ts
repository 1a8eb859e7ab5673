/** What the main thread and the store's worker say to each other. Everything here survives a structured clone. */
import type { Inventory } from './inventory.ts';
import type { StoredChannel } from './ledger.ts';
import type { Range } from './ranges.ts';

export interface StoredRow {
  readonly first: number;
  readonly count: number;
  readonly storedAt: number;
  readonly events: Uint8Array;
}

/** Offsets whose events cannot be read back as they were written. */
export interface Damage {
  readonly range: Range;
  readonly cause: string;
}

/** A key with its new value, or with undefined to delete it. */
export type StateWrite = readonly [key: string, value: string | undefined];

export interface NewDeadLetter {
  /** An operator has taken a `group`'s out of it. Its component is CHANNEL/GROUP. */
  readonly kind: 'source' | 'sink' | 'group';
  readonly component: string;
  readonly reason: string;
  /** One event, encoded. */
  readonly event: Uint8Array;
}

export interface DeadLetter extends NewDeadLetter {
  readonly id: number;
  readonly storedAt: number;
  /** Whether the event still matches its checksum. */
  readonly isIntact: boolean;
}

/** Rows that a channel still has. */
export interface HeldRows {
  readonly ranges: readonly Range[];
  readonly bytesPerEvent: number;
}

/** Retained events that were deleted before their time, as the disk was short. */
export interface Evicted {
  readonly channel: string;
  readonly events: number;
}

/** What the worker says unasked. */
export type Notice = { readonly error: string } | { readonly evicted: Evicted };

export type Operation =
  | { readonly kind: 'deleteDeadLetter'; readonly id: number }
  | { readonly kind: 'insertDeadLetter'; readonly letter: NewDeadLetter }
  | ({ readonly kind: 'insertRow'; readonly channel: number } & StoredRow)
  | { readonly kind: 'deleteRows'; readonly channel: number; readonly range: Range; readonly storedBefore?: number }
  | { readonly kind: 'setAside'; readonly channel: number; readonly damage: Damage }
  | ({ readonly kind: 'saveChannel' } & StoredChannel)
  | { readonly kind: 'requireRow'; readonly channel: number; readonly offset: number }
  | { readonly kind: 'renameChannel'; readonly id: number; readonly to: string }
  | { readonly kind: 'renameScope'; readonly scope: string; readonly to: string }
  | { readonly kind: 'writeState'; readonly scope: string; readonly writes: readonly StateWrite[] }
  | { readonly kind: 'clearState'; readonly scope: string };

export interface StoreCalls {
  open(directory: string): Promise<void>;
  /** Creates the channel if it is new. */
  loadChannel(name: string): StoredChannel;
  /** All or nothing, and on disk when it returns. */
  commit(operations: readonly Operation[]): void;
  /** Consecutive good rows from the one that holds `range`'s start on, or what is wrong with that one. */
  readRows(channel: number, range: Range, bytesMax: number): StoredRow[] | Damage;
  /** The first good row that holds the offset or a later one. */
  readRowFrom(channel: number, offset: number): StoredRow | undefined;
  /** The rows from an offset on, starting with the first that was stored at or after a time. */
  findRows(channel: number, offset: number, storedSince: number): HeldRows;
  /** What has been set aside as damaged. */
  listDamage(channel: number): Damage[];
  readStateEntry(scope: string, key: string): string | undefined;
  readStateEntries(scope: string, keys: readonly string[]): (string | undefined)[];
  /** A page of a scope's keys, in order; empty at the end. */
  readStateKeys(scope: string, afterKey: string): string[];
  /** Oldest first. A page also ends at a few megabytes. */
  readDeadLetters(afterId: number, countMax: number): DeadLetter[];
  /** Copies the store to a file, while commits go on. */
  backUp(path: string): Promise<void>;
  /** A page of a scope's entries in key order; empty at the end. */
  readState(scope: string, afterKey: string | undefined): [key: string, value: string][];
  /** The scopes that hold anything and begin with the prefix. */
  listScopes(prefix: string): string[];
  /** Every channel that the store has ever held. */
  listChannels(): (StoredChannel & { readonly name: string })[];
  takeInventory(): Inventory;
  /** Works for a moment towards so many free bytes on the disk. Gives false if there was nothing to give back. */
  freeDisk(bytesWanted: number): boolean;
  measureDeadLetters(): { count: number; bytes: number };
  close(): void;
}
