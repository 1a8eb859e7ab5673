import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import { type Definition, defineComponent } from '../../config/component.ts';
import type { EventBatch } from '../../event/batch.ts';
import type { FlumeEvent } from '../../event/event.ts';
import type { Positions, PositionUpdates } from '../../store/positions.ts';
import type { Store } from '../../store/store.ts';
import type { Address } from '../../wire/net/address.ts';
import type { MemoryBudget } from '../../wire/net/memory-budget.ts';
import type { Channel, Consumer, Lease } from '../channels/channel.ts';

/** The most that a sink is given at once, unless a single event is larger. Well below what any peer refuses. */
export const BATCH_BYTES_MAX = 8 * 1024 * 1024;

/** @internal For a sink at whose destination no one can tell one batch from the next. */
export const JOINED_BATCHES_MAX = 256;
/** @internal Batches are joined up to this size. */
export const JOINED_BYTES_MAX = 3 * 1024 * 1024;

/** Is handed batches, one at a time. Leases, retries and back-off are the agent's work. */
export interface Sink {
  /** The most events it wants at once; 100 by default. It is never kept waiting for a full batch. */
  readonly batchSize?: number;
  /**
   * @internal While it is behind, and alone in its group, it is given up to this many batches as one,
   * so that they share the syncs. Their memory is freed once `deliver` has resolved.
   */
  readonly joinedBatchesMax?: number;
  /** @internal In place of `JOINED_BYTES_MAX`. */
  readonly joinedBytesMax?: number;
  /**
   * The events leave the channel once this resolves, so it must not before they are safe at their destination.
   * If it rejects they are offered again after a pause. A crash between delivery and that removal repeats them.
   */
  deliver(events: EventBatch, delivery: Delivery): void | Promise<void>;
  /** A delivery that hangs may still be under way, and should be made to fail. No one waits past the deadline. */
  stop?(deadline: AbortSignal): void | Promise<void>;
}

export interface Delivery {
  /** Makes a dead letter of an event that can never be delivered. For an outage, throw instead. */
  setAside(event: FlumeEvent, reason: string): void;
  /** Removes the batch from the channel now, in one commit with these positions. It need not be called. */
  commit(positions?: PositionUpdates): Promise<void>;
}

/** Takes from its channel by itself, because someone else sets the pace: a poller, or a job's clock. */
export interface SelfDrivenSink {
  /** Where it listens, if it does. */
  readonly address?: Address;
  peers?(): string[];
  /** If it has lent the lease on: to whom, and how to take it back. */
  borrowerOf?(lease: Lease): { readonly address: string; revoke(): void } | undefined;
  /** Settles the leases it can before `deadline` aborts, and releases the rest. */
  stop(deadline: AbortSignal): Promise<void>;
}

export interface SinkContext {
  readonly name: string;
  readonly log: Logger;
  readonly clock: Clock;
  readonly positions: Positions;
  /** Logs what is wrong, though not each time it repeats, and shows it in the admin API. `kind` is one of a few fixed words. */
  warn(kind: string, message: string): void;
  /** @internal What is wrong with a part of its work while the rest flows, or undefined once nothing is. */
  reportLasting(message: string | undefined): void;
  /** @internal Shared by the connections of all its agent's components. */
  readonly budget: MemoryBudget;
  /** @internal */
  readonly counters: SinkCounters;
  /** @internal For a self-driven sink. */
  readonly channel: Channel;
  /** @internal For a self-driven sink. */
  readonly consumer: Consumer;
  /** @internal For a self-driven sink: what keeps it from working now, or undefined once nothing does. */
  reportFailure(message: string | undefined): void;
  /** @internal For a job: why it must not run, while it is in doubt which state is its own. */
  readonly refusal?: string | undefined;
  /** @internal The channel's store. */
  readonly store: Store;
}

/** Under Flume's names, for `/metrics`. A sink counts its connections; a self-driven one counts everything. */
export function newSinkCounters() {
  return {
    ConnectionCreatedCount: 0,
    ConnectionClosedCount: 0,
    ConnectionFailedCount: 0,
    BatchEmptyCount: 0,
    BatchUnderflowCount: 0,
    BatchCompleteCount: 0,
    EventDrainAttemptCount: 0,
    EventDrainSuccessCount: 0,
    EventWriteFail: 0,
    ChannelReadFail: 0,
    EventDeadCount: 0,
    /** Bytes of failed batches that were cut from files, to be written again. */
    FileCutByteCount: 0,
    /** Acknowledged bytes that something else took from files in use. */
    FileLostByteCount: 0,
  };
}

export type SinkCounters = ReturnType<typeof newSinkCounters>;

export function countTake(counters: SinkCounters, taken: number, wanted: number): void {
  counters.BatchCompleteCount += Math.floor(taken / wanted);
  if (taken % wanted > 0) counters.BatchUnderflowCount++;
  counters.EventDrainAttemptCount += taken;
}

export type SinkDefinition = Definition<SinkContext, Sink | SelfDrivenSink>;

export const defineSink = defineComponent<SinkContext, Sink>('sink');

export const defineSelfDrivenSink = defineComponent<SinkContext, SelfDrivenSink>('sink');
