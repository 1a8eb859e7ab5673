/** What the gateway and a job's worker thread say to each other. */
import type { MessagePort } from 'node:worker_threads';
import type { BatchInfo, ReceiverInfo } from '../run/listeners.ts';
import type { JobStorage } from '../run/storage.ts';

/** The name of the input that reads the job sink's channel. */
export const EVENTS_INPUT = 'events';

export interface JobSettings {
  readonly module: string;
  readonly batchMs: number;
  readonly backpressure: boolean;
  readonly maxRate: number | undefined;
  readonly maxBatchBytes: number;
  readonly discardState: readonly string[];
}

export interface JobWorkerData {
  readonly settings: JobSettings;
  /** Leads to `GatewayCalls`. */
  readonly gateway: MessagePort;
}

/** The last batch in which an output had records. */
export interface LastOutput {
  readonly id: number;
  readonly name: string;
  readonly batchTime: number;
  readonly numRecords: number;
  readonly sample: string[];
}

export interface JobCalls {
  /** Resolves when the job has stopped, and rejects if it could not start. */
  run(): Promise<void>;
  stop(): Promise<void>;
}

export interface GatewayCalls extends JobStorage {
  /** One line of the job's log, as pino's JSON. */
  log(line: string): void;
  batchCompleted(info: BatchInfo): void;
  outputWritten(output: LastOutput): void;
  batchFailed(message: string): void;
  receiverChanged(info: ReceiverInfo): void;
}
