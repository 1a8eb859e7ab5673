/** What the gateway and a job's process say to each other. */
import type { PortableError } from '../../base/errors/portable.ts';
import type { Problem } from '../../config/problems.ts';
import type { BadRecord, BadRecordPolicy } from '../run/bad-records.ts';
import type { BatchInfo, ReceiverInfo } from '../run/listeners.ts';
import type { JobStorage } from '../run/storage.ts';

/** The name of the input that reads the job sink's channel. */
export const EVENTS_INPUT = 'events';

export interface JobSettings extends BadRecordPolicy {
  readonly module: string;
  readonly batchMs: number;
  readonly backpressure: boolean;
  readonly maxRate: number | undefined;
  readonly maxBatchBytes: number | undefined;
  readonly discardState: readonly string[];
}

/** The job's descriptor for `JobCalls` and `GatewayCalls`. */
export const CALLS_FD = 3;
/** Its descriptor for `LifelineCalls`. The process ends when the gateway's end of this closes. */
export const LIFELINE_FD = 4;

/** The last batch in which an output had records. */
export interface LastOutput {
  readonly id: number;
  readonly name: string;
  readonly batchTime: number;
  readonly numRecords: number;
  readonly sample: string[];
}

export type Finding = Omit<Problem, 'code' | 'key'>;

export interface JobCalls {
  /** Loads the module without running its job, and says what is wrong with it. */
  inspect(module: string): Promise<Finding | undefined>;
  /** Resolves when the job has stopped, and rejects if it could not start. */
  run(settings: JobSettings): Promise<void>;
  stop(): Promise<void>;
  /** Is answered unless the job's code never pauses. */
  ping(): void;
}

export interface LifelineCalls {
  /** Halts the job's code for good, and says in words where it was. */
  halt(): Promise<string>;
}

export interface GatewayCalls {
  /** Any call of `JobStorage`. */
  storage(method: keyof JobStorage, args: unknown[]): Promise<unknown>;
  /** Nothing has caught this error. */
  crashed(error: PortableError): void;
  /** One line of the job's log, as pino's JSON. */
  log(line: string): void;
  started(): void;
  batchStarted(): void;
  batchCompleted(info: BatchInfo): void;
  outputWritten(output: LastOutput): void;
  batchFailed(message: string, badRecord: BadRecord | undefined): void;
  receiverChanged(info: ReceiverInfo): void;
}
