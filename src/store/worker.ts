/** The thread that owns the SQLite connection, so that the event loop never waits for the disk. It keeps no accounts. */
import assert from 'node:assert';
import { parentPort } from 'node:worker_threads';
import { serveCalls } from '../threads/calls.ts';
import { ChannelTables } from './channel-tables.ts';
import { closeDatabase, openDatabase } from './database.ts';
import { DeadLetterTable } from './dead-letter-table.ts';
import type { Operation, StoreCalls, StoredRow } from './operations.ts';
import { Reclaimer } from './reclaimer.ts';
import { StateTable } from './state-table.ts';

async function openStore(directory: string): Promise<Omit<StoreCalls, 'open'>> {
  const db = await openDatabase(directory);
  const channels = new ChannelTables(db);
  const state = new StateTable(db);
  const deadLetters = new DeadLetterTable(db);
  const reclaimer = new Reclaimer(db);

  function apply(operation: Operation): void {
    switch (operation.kind) {
      case 'insertRow':
        channels.insertRow(operation.channel, operation);
        break;
      case 'deleteRows':
        channels.deleteRows(operation.channel, operation.range);
        break;
      case 'setAside':
        channels.setAside(operation.channel, operation.damage);
        break;
      case 'saveChannel':
        channels.save(operation);
        break;
      case 'insertDeadLetter':
        deadLetters.insert(operation.letter);
        break;
      case 'writeState':
        state.write(operation.scope, operation.writes);
        break;
      case 'clearState':
        state.clear(operation.scope);
        break;
    }
  }

  return {
    loadChannel: (name) => channels.load(name),
    commit: db.transaction((operations: readonly Operation[]) => {
      reclaimer.noteCommit();
      operations.forEach(apply);
    }),
    readRows: (channel, range, bytesMax) => channels.readRows(channel, range, bytesMax),
    readState: (scope, afterKey) => state.readPage(scope, afterKey),
    listChannels: () => channels.list(),
    measureDeadLetters: () => deadLetters.measure(),
    close() {
      reclaimer.stop();
      closeDatabase(db, directory);
    },
  };
}

assert(parentPort, 'this module is the entry of a worker thread');
// The other calls exist once the store is open.
const calls = { open: async (directory) => void Object.assign(calls, await openStore(directory)) } as StoreCalls;
serveCalls(parentPort, calls, (method, result) =>
  method === 'readRows' && Array.isArray(result)
    ? result.map((row: StoredRow) => row.events.buffer as ArrayBuffer)
    : [],
);
