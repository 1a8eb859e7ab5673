/** The thread that owns the SQLite connection, so that the event loop never waits for the disk. It keeps no accounts. */
import assert from 'node:assert';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { serveCalls } from '../base/threads/calls.ts';
import { type Connection, openConnection } from './connection.ts';
import { isCorruption } from './database.ts';
import type { Evicted, Notice, StoreCalls, StoredRow } from './operations.ts';
import { rebuildStore } from './rebuild.ts';

const notices: MessagePort = workerData;
const report = (error: string): void => notices.postMessage({ error } satisfies Notice);
const onEvicted = (evicted: Evicted): void => notices.postMessage({ evicted } satisfies Notice);
// The other calls exist once the store is open.
const calls = { open } as StoreCalls;
let directory: string;
let connection: Connection;
/** Calls wait for it, and so keep their order. It is never cleared if the store could not be opened again. */
let rebuilding: Promise<void> | undefined;
/** A rebuild reads the whole store, so one that has failed is not tried again. */
let rebuildFailure: unknown;

async function open(wanted: string): Promise<void> {
  directory = wanted;
  connection = await openConnection(directory, onEvicted).catch(async (error) => {
    if (!isCorruption(error)) throw error;
    await rebuild();
    return openConnection(directory, onEvicted);
  });
  for (const name of Object.keys(connection) as (keyof Connection)[])
    Object.assign(calls, { [name]: (...args: unknown[]) => call(name, args) });
}

async function rebuild(): Promise<void> {
  report(`the store in ${directory} is damaged; what can be read is being copied to a new file`);
  const { kept, incomplete } = await rebuildStore(directory, { mayLoseState: false });
  const letters = incomplete.includes('dead_letters') ? ' Some dead letters are lost.' : '';
  report(`the damaged store is kept as ${kept}. Any lost events will be reported by offset.${letters} Check the disk`);
}

/** A broken page would fail every commit that touches it, for ever. So the store is rebuilt, and the call made again. */
async function call(name: keyof Connection, args: unknown[]): Promise<unknown> {
  const attempt = (): unknown => Reflect.apply(connection[name], connection, args);
  while (rebuilding) await rebuilding;
  try {
    return attempt();
  } catch (error) {
    if (!isCorruption(error)) throw error;
    if (rebuildFailure) throw rebuildFailure;
  }
  connection.close();
  rebuilding = rebuild()
    .catch((error) => {
      rebuildFailure = error;
    })
    .then(async () => {
      connection = await openConnection(directory, onEvicted);
      rebuilding = undefined;
    });
  await rebuilding;
  if (rebuildFailure) throw rebuildFailure;
  return attempt();
}

assert(parentPort, 'this module is the entry of a worker thread');
serveCalls(parentPort, calls, (method, result) =>
  method === 'readRows' && Array.isArray(result)
    ? result.map((row: StoredRow) => row.events.buffer as ArrayBuffer)
    : [],
);
