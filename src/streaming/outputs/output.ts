import type { Logger } from '../../base/log/logger.ts';

/** What an output knows of the batch that it is given. */
export interface OutputBatch {
  readonly time: number;
  /** The same across restarts from one checkpoint, and new without one. */
  readonly jobId: string;
  readonly log: Logger;
}

/** Where a stream's batches go. If `write` throws it is called again with the same batch, as it is after a crash. */
export interface Output<T> {
  /** The operator, as listeners and logs name it. */
  readonly name: string;
  write(partitions: readonly (readonly T[])[], batch: OutputBatch): unknown;
  close?(): void | Promise<void>;
}
