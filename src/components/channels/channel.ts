import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import { type Definition, defineComponent } from '../../config/component.ts';
import type { EventBatch } from '../../event/batch.ts';
import type { Groups } from '../../store/ledger.ts';
import type { Damage } from '../../store/operations.ts';
import type { RangeSet } from '../../store/ranges.ts';
import type { Row } from '../../store/row-cache.ts';
import type { Store } from '../../store/store.ts';
import type { Transaction } from '../../store/transaction.ts';

/** A queue of events between sources and sinks. Delivery is at least once, and in order for a single consumer. */
export interface Channel {
  readonly name: string;
  /** A reload may replace them. Events that are past a new capacity stay. */
  limits: ChannelLimits;

  /**
   * Makes the batch part of the transaction: consumers see all of it after the commit, or none of it.
   * Waits up to `keep-alive` for room, then rejects with CHANNEL_FULL; with BATCH_TOO_LARGE if it could never fit.
   */
  put(batch: EventBatch, transaction: Transaction, options?: PutOptions): Promise<void>;

  /** Everyone who takes from one group's consumer competes for events. Each group gets every event. */
  consumer(group: string): Consumer;

  /**
   * Present if the events are kept elsewhere. Opens a consumer of the group that holds what it fetches in the store, so
   * that its acknowledgements commit together with its taker's state.
   */
  storedConsumer?(group: string, place: StorePlace): Promise<StoredConsumer>;

  status(): ChannelStatus;

  /** The last time that a put found no room at once. Each time is another object. */
  readonly lastShortage?: Shortage | undefined;

  /** Each is told of every batch that has been put, and must be quick. */
  readonly taps: Set<(batch: EventBatch) => void>;

  /** After a put has committed: whether nothing here refers to that memory, or ever will. Absent if it may. */
  isDoneWith?(memory: ArrayBufferLike): boolean;

  /** Absent if the events are kept elsewhere, as in Kafka. */
  readonly controls?: ChannelControls;

  /** Refuses further puts and takes. What has not been acknowledged is there at the next start. */
  close(): Promise<void>;
}

export interface StorePlace {
  readonly store: Store;
  readonly name: string;
}

export interface StoredConsumer {
  readonly consumer: Consumer;
  close(): Promise<void>;
}

export interface Shortage {
  readonly limit: 'capacity' | 'byteCapacity';
}

export interface PutOptions {
  /** Gets the events that the channel turns out never to take, within the same transaction. Without it they fail the put. */
  setAside?(refused: readonly { readonly event: EventBatch; readonly reason: string }[]): Promise<void>;
  readonly waitForRoom?: boolean;
  /** The one group that is to get the events. */
  readonly onlyFor?: string;
}

/** What an operator can do to a channel while it runs. */
export interface ChannelControls {
  /** The offset that the next event will get. */
  readonly end: number;
  /** The oldest offset that the group, or else any group, has not acknowledged. */
  firstWaiting(group?: string): number | undefined;
  /** The row that holds the offset, or else the next one that is still kept. */
  rowFrom(offset: number): Promise<Row | undefined>;
  /** Like `rowFrom`, with some of the rows that follow it. */
  rowsFrom(offset: number): Promise<Row[]>;
  /** The groups that have not acknowledged the offset. */
  waitingFor(offset: number): string[];
  /** Leases one event ahead of the group's sinks. Gives undefined if it waits no more, or stays in another lease. */
  claim(group: string, offset: number, options: ClaimOptions): Promise<Taken | undefined>;
  /** Acknowledges the group's oldest free events without delivering them. Gives their number. */
  skip(group: string, countMax: number): Promise<number>;
  /** Makes the group wait again for what is retained from that point on. Gives the number of events. */
  rewind(group: string, point: RewindPoint): Promise<number>;
  /** Notes which sinks read each group, when a reload has changed that but not the groups. */
  assign(groups: Groups): Promise<void>;
  /** Forgets a group that has no sink. Its backlog goes to the heir, or else is dropped. */
  removeGroup(group: string, heir?: string): Promise<void>;
  /** Reads every waiting event back from the disk, and changes nothing. */
  verify(onProgress?: (events: number) => void): Promise<Verdict>;
}

export interface ClaimOptions {
  /** Called if the event is in another lease. Once that ends, no one else can take it. */
  onHeld?(): void;
  readonly giveUp: AbortSignal;
}

export interface RewindPoint {
  readonly offset?: number | undefined;
  readonly time?: number | undefined;
}

export interface Verdict {
  readonly intact: number;
  readonly damaged: readonly Damage[];
  /** Damage that was found earlier, and passed over. */
  readonly setAside: readonly Damage[];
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

  /** Like `take`, but it never waits, and leaves the events where they are until the lease reads them. */
  reserve(limits: TakeLimits): Promise<Lease | undefined>;

  /**
   * Reserves whichever of these offsets are still free. This is how a job replays a batch.
   * The lease that it replaces is released at the same moment, so no one else gets in between.
   */
  retake(offsets: RangeSet, replaced?: Lease): Promise<Lease | undefined>;
}

export interface Events {
  readonly parts: readonly EventBatch[];
  /** The memory of those parts that no one else has seen. The taker may free it. */
  readonly unshared: readonly Uint8Array[];
}

export interface Taken extends Events {
  readonly lease: Lease;
}

export interface Piece extends Events {
  readonly offsets: RangeSet;
}

/** A hold on offsets. It lives in memory only, so after a crash its events are offered again. */
export interface Lease {
  readonly offsets: RangeSet;
  readonly count: number;
  /** The first few MiB of these offsets of its own. Damaged events are passed over, and undefined means that all were. */
  read(offsets: RangeSet): Promise<Piece | undefined>;
  /** Removes the events when the transaction commits. If it aborts, the lease is open again. */
  acknowledge(transaction: Transaction): void;
  /** Frees the events, which go out first. Does nothing unless the lease is open. */
  release(): void;
}

export interface GroupStatus {
  readonly name: string;
  readonly depth: number;
  readonly bytes: number;
  readonly inFlight: number;
}

export interface ChannelStatus {
  readonly durable: boolean;
  /** What keeps it from working, if anything does. */
  readonly problem?: string | undefined;
  /** Events that the group furthest behind has not acknowledged, leased ones included. */
  readonly depth: number;
  readonly bytes: number;
  readonly groups: readonly GroupStatus[];
  /** Events since the start. Those `evicted` were retained, and gave way on a short disk. */
  readonly counts: Readonly<
    Record<'putAttempted' | 'put' | 'taken' | 'acknowledged' | 'skipped' | 'rewound', number> & { evicted?: number }
  >;
}

export interface ChannelContext {
  readonly name: string;
  /** The groups of the sinks on this channel. */
  readonly groups: Groups;
  readonly log: Logger;
  readonly clock: Clock;
  /** The store of `--data-dir` if that is given, else of the directory that the channel asks for, else the agent's. */
  openStore(directory?: string): Promise<Store>;
}

export type ChannelDefinition = Definition<ChannelContext, Channel>;

export const defineChannel = defineComponent<ChannelContext, Channel>('channel');
