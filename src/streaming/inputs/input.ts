import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { MemoryBudget } from '../../wire/net/memory-budget.ts';
import type { Dataset } from '../dataset.ts';
import type { ReceiverEvents } from '../run/listeners.ts';
import type { HeldBack, JobStorage } from '../run/storage.ts';
import type { StateOwner } from '../state/owner.ts';

/** The most of an input that a batch holds in memory, unless `maxBatchBytes` is set. */
export const HELD_BYTES_MAX = 24 * 1024 * 1024;

/** A stretch of an input's log: what one batch reads. */
export interface Slice<T> {
  /** Data that tells `open` how to find the same records again. It is recorded before the batch runs. */
  readonly position: unknown;
  readonly count: number;
  readonly dataset: Dataset<T>;
  readonly heldBack?: HeldBack | undefined;
  /** Present if its records stay in a channel until they are read. */
  readonly lease?: SliceLease<T>;
}

export interface SliceLease<T> {
  /** How many of its first records, as far as they have been read, are too few to be a burden on memory. */
  readonly safeCount: number;
  offsetAt(index: number): number;
  /** Keeps its first records, and leaves the rest to the next batch. */
  shorten(count: number): Promise<Slice<T>>;
}

/** How the ordered logs of an input stand after a batch, for event time. A replay of the batch must find the same. */
export interface Standing {
  /** By origin, whether records are left to read. A log that is not listed has ended. Absent if nothing is known. */
  readonly origins?: ReadonlyMap<string, boolean>;
  /** Whether there may be records in logs that are not listed, of any age. */
  readonly hasUnseen: boolean;
}

export interface SliceLimits {
  /** What back-pressure and `maxRate` allow. */
  readonly recordsMax: number;
  /** For an input that loads its slice at once. */
  readonly bytesMax: number;
  /** For one that leases it. Infinity unless `maxBatchBytes` is set. */
  readonly leasedBytesMax: number;
}

export interface InputContext {
  readonly name: string;
  readonly storage: JobStorage;
  readonly log: Logger;
  readonly clock: Clock;
  /** Shared by the connections of all the job's inputs. */
  readonly budget: MemoryBudget;
  readonly receiver: ReceiverEvents;
}

/** A replayable log. Its position moves only when a batch commits. */
export interface Input<T> {
  readonly kind: string;
  readonly givenName: string | undefined;
  /** The state that holds its position, if that is not a channel's cursor. */
  readonly owner?: StateOwner;
  /** Whether a graceful stop reads it to its end. Only what has been received is; queues and directories are not. */
  readonly drains: boolean;

  /** Called first. `pending` is its position in a batch that was recorded but did not commit: it gives that slice again. */
  open(context: InputContext, pending: unknown): Promise<Slice<T> | undefined>;
  /** Starts to receive. */
  start?(): Promise<void>;
  /** Gives undefined if there is nothing new. */
  next(limits: SliceLimits): Promise<Slice<T> | undefined>;
  /** Writes the end of the slice to its state. It may be called again for the same slice, after a rollback. */
  advance?(position: unknown): void;
  /** For an input of several logs, whose partitions have origins. Called while a batch is computed. */
  standing?(): Standing;
  /** Called after each batch has committed. */
  committed?(): void;
  /** Stops receiving. What has been received can still be read. */
  stop?(deadline: AbortSignal): Promise<void>;
  /** Called after the last batch. */
  close?(): Promise<void>;
}
