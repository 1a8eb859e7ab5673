import { codeOf } from '../base/errors/error.ts';
import { ChannelTables } from './channel-tables.ts';
import { checkpoint, closeDatabase, openDatabase } from './database.ts';
import { DeadLetterTable } from './dead-letter-table.ts';
import { Eviction } from './eviction.ts';
import { readInventory } from './inventory.ts';
import type { Evicted, Operation, StoreCalls } from './operations.ts';
import { Reclaimer } from './reclaimer.ts';
import { Reserve } from './reserve.ts';
import { StateTable } from './state-table.ts';
import { Stocktaker } from './stocktaker.ts';

/** Few enough that a commit never waits long, and enough to outrun the commits. */
const BACKUP_STEP_PAGES = 512;

export type Connection = Omit<StoreCalls, 'open'>;

/** Opens a directory's store, and gives the calls on it. */
export async function openConnection(directory: string, onEvicted: (evicted: Evicted) => void): Promise<Connection> {
  const db = await openDatabase(directory);
  const channels = new ChannelTables(db);
  const state = new StateTable(db);
  const deadLetters = new DeadLetterTable(db);
  const reclaimer = new Reclaimer(db);
  const reserve = new Reserve(directory);
  const eviction = new Eviction(db, directory, { channels, reserve, onEvicted });
  const stocktaker = new Stocktaker(directory, channels, state, await readInventory(directory));

  function apply(operation: Operation): void {
    switch (operation.kind) {
      case 'insertRow':
        channels.insertRow(operation.channel, operation);
        break;
      case 'deleteRows':
        channels.deleteRows(operation.channel, operation.range, operation.storedBefore);
        break;
      case 'setAside':
        channels.setAside(operation.channel, operation.damage);
        break;
      case 'saveChannel':
        channels.save(operation);
        break;
      case 'requireRow':
        channels.requireRow(operation.channel, operation.offset);
        break;
      case 'renameChannel':
        channels.rename(operation.id, operation.to);
        break;
      case 'renameScope':
        state.rename(operation.scope, operation.to);
        break;
      case 'insertDeadLetter':
        deadLetters.insert(operation.letter);
        break;
      case 'deleteDeadLetter':
        deadLetters.remove(operation.id);
        break;
      case 'writeState':
        state.write(operation.scope, operation.writes);
        break;
      case 'clearState':
        state.clear(operation.scope);
        break;
    }
  }

  const write = db.transaction((operations: readonly Operation[]) => operations.forEach(apply));

  function commit(operations: readonly Operation[]): void {
    const hasEvents = operations.some(({ kind }) => kind === 'insertRow');
    reclaimer.noteCommit();
    stocktaker.noteCommit(operations);
    if (fits(operations)) {
      if (hasEvents) reserve.keep();
      return;
    }
    if (!hasEvents) reserve.spend();
    checkpoint(db);
    if (fits(operations)) return;
    eviction.evictAll();
    write(operations);
  }

  /** Gives false if the disk is full. */
  function fits(operations: readonly Operation[]): boolean {
    try {
      write(operations);
      return true;
    } catch (error) {
      if (codeOf(error) !== 'SQLITE_FULL') throw error;
      return false;
    }
  }

  return {
    loadChannel: (name) => channels.load(name),
    commit,
    readRows: (channel, range, bytesMax) => channels.readRows(channel, range, bytesMax),
    readState: (scope, afterKey) => state.readPage(scope, afterKey),
    listScopes: (prefix) => state.listScopes(prefix),
    readRowFrom: (channel, offset) => channels.readRowFrom(channel, offset),
    findRows: (channel, offset, storedSince) => channels.findRows(channel, offset, storedSince),
    listDamage: (channel) => channels.listDamage(channel),
    readStateEntry: (scope, key) => state.read(scope, key),
    // In one transaction, which is much the quicker.
    readStateEntries: db.transaction((scope: string, keys: readonly string[]) =>
      keys.map((key) => state.read(scope, key)),
    ),
    readStateKeys: (scope, afterKey) => state.readKeys(scope, afterKey),
    readDeadLetters: (afterId, countMax) => deadLetters.readPage(afterId, countMax),
    backUp: async (path) => void (await db.backup(path, { progress: () => BACKUP_STEP_PAGES })),
    listChannels: () => channels.list(),
    takeInventory: () => stocktaker.take(),
    freeDisk(bytesWanted) {
      stocktaker.noteCommit([]);
      return eviction.freeDisk(bytesWanted);
    },
    measureDeadLetters: () => deadLetters.measure(),
    close() {
      reclaimer.stop();
      stocktaker.stop();
      closeDatabase(db, directory);
    },
  };
}
