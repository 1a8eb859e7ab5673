import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { workerPath } from '../base/threads/calls.ts';

export interface StoreThread {
  readonly worker: Worker;
  readonly notices: MessagePort;
}

/** It belongs to no store yet, and so to no agent. */
let spare: StoreThread | undefined;

function start(): StoreThread {
  const { port1, port2 } = new MessageChannel();
  // A small young generation keeps the thread's memory small; flags meant for the main program are not passed on.
  const worker = new Worker(workerPath('#store-worker'), {
    workerData: port2,
    transferList: [port2],
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  return { worker, notices: port1 };
}

/** Lets the first store's thread load on another core, while this one reads the configuration. */
export function startSpareThread(): void {
  const thread = start();
  spare = thread;
  // The store then starts another, and reports why that fails.
  thread.worker.once('error', () => {
    if (spare === thread) spare = undefined;
  });
}

export function takeThread(): StoreThread {
  const thread = spare ?? start();
  spare = undefined;
  return thread;
}
