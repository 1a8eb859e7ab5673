import { type Definition, defineComponent } from '../config/component.ts';
import type { EventBatch } from '../event/batch.ts';
import type { Logger } from '../log/logger.ts';
import type { RangeSet } from '../store/ranges.ts';
import type { Store } from '../store/store.ts';
import type { Transaction } from '../store/transaction.ts';
import type { Clock } from '../time/clock.ts';

/** A queue of events between sources and sinks. Delivery is at least once, and in order for a single consumer. */
export interface Channel {
  readonly name: string;
  /** A reload may replace them. Events that are past a new capacity stay. */
  limits: ChannelLimits;

  /**
   * Makes the batch part of the transaction: consumers see all of it after the commit, or none of it.
   * Waits up to `keep-alive` for room, then rejects with CHANNEL_FULL; with BATCH_TOO_LARGE if it could never fit.
   */
  put(batch: EventBatch, transaction: Transaction, options?: { readonly waitForRoom: boolean }): Promise<void>;

  /** Everyone who takes from one group's consumer competes for events. Each group gets every event. */
  consumer(group: string): Consumer;

  status(): ChannelStatus;

  /** Refuses further puts and takes. What has not been acknowledged is there at the next start. */
  close(): Promise<void>;
}

export interface ChannelLimits {
  /** Events that wait or are leased. */
  readonly capacity: number;
  /** The same in encoded bytes, headers included. */
  readonly byteCapacity: number;
  /** The most that a sink is given at once. Puts may be larger. */
  readonly transactionCapacity: number;
  readonly keepAliveMs: number;
}

export interface TakeLimits {
  readonly eventsMax: number;
  /** A single event that is larger still goes out, alone. */
  readonly bytesMax: number;
}

export interface Consumer {
  /** How many events are free to be taken now. */
  readonly available: number;

  /**
   * Leases the oldest free events, without waiting for a full batch. With none there it waits for the next commit, and
   * gives undefined once `stopWaiting` has aborted.
   */
  take(limits: TakeLimits, stopWaiting: AbortSignal): Promise<Taken | undefined>;

  /** Resolves with true once there are free events, or with false if the signal aborts first. */
  waitForEvents(stopWaiting: AbortSignal): Promise<boolean>;

  /** Leases whichever of these offsets are still free. This is how a job replays a batch. */
  retake(offsets: RangeSet): Promise<Taken | undefined>;
}

export interface Taken {
  readonly parts: readonly EventBatch[];
  readonly lease: Lease;
}

/** A hold on offsets. It lives in memory only, so after a crash its events are offered again. */
export interface Lease {
  readonly offsets: RangeSet;
  readonly count: number;
  /** Removes the events when the transaction commits. If it aborts, the lease is open again. */
  acknowledge(transaction: Transaction): void;
  /** Frees the events, which go out first. Does nothing unless the lease is open. */
  release(): void;
}

export interface ChannelStatus {
  readonly durable: boolean;
  /** What keeps it from working, if anything does. */
  readonly problem?: string | undefined;
  /** Events that the group furthest behind has not acknowledged, leased ones included. */
  readonly depth: number;
  readonly bytes: number;
  readonly groups: readonly { readonly name: string; readonly depth: number; readonly inFlight: number }[];
  /** Events since the start. */
  readonly counts: Readonly<Record<'putAttempted' | 'put' | 'taken' | 'acknowledged', number>>;
}

export interface ChannelContext {
  readonly name: string;
  /** The groups of the sinks on this channel. */
  readonly groups: readonly string[];
  readonly log: Logger;
  readonly clock: Clock;
  /** The store of `--data-dir` if that is given, else of the directory that the channel asks for, else the agent's. */
  openStore(directory?: string): Promise<Store>;
}

export type ChannelDefinition = Definition<ChannelContext, Channel>;

export const defineChannel = defineComponent<ChannelContext, Channel>('channel');
