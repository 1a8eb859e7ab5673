import type { Readable } from 'node:stream';
import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import { type Definition, defineComponent } from '../../config/component.ts';
import type { EventBatch } from '../../event/batch.ts';
import type { EventInput } from '../../event/event.ts';
import type { Positions, PositionUpdates } from '../../store/positions.ts';
import type { Address } from '../../wire/net/address.ts';
import { Holding, type MemoryBudget } from '../../wire/net/memory-budget.ts';

/** Brings events in. It is running once `create` has resolved. */
export interface Source {
  /** Where it listens, if it does. */
  readonly address?: Address | readonly Address[];
  /** Who is connected. */
  peers?(): string[];
  /** @internal Whether all that it has found is stored, for a source that finds and reads apart. */
  isIdle?(): boolean;
  /** Stops taking input and finishes the puts under way. Once `deadline` aborts it must hurry. */
  stop(deadline: AbortSignal): void | Promise<void>;
}

export interface SourceContext {
  readonly log: Logger;
  readonly clock: Clock;
  /** @internal Shared by the connections of all its agent's components. */
  readonly budget: MemoryBudget;
  /** @internal */
  readonly counters: SourceCounters;
  /**
   * Resolves once the source's channels have all the events, which for a durable channel means on disk. Only then may a
   * sender be told so. If it rejects, the sender must try again; a full channel is the usual reason.
   */
  put(events: Iterable<EventInput>): Promise<void>;
  readonly name: string;
  /** Aborts just before `stop` is called. */
  readonly stopping: AbortSignal;
  readonly positions: Positions;
  /**
   * For input that can wait: like `put`, but it tries for as long as it takes, in smaller pieces if it must, and rejects
   * only once the source is stopping. `positionsAfter` tells what to remember once that many of the events are stored.
   * It commits together with them, so a crash neither loses nor repeats any.
   */
  feed(events: Iterable<EventInput>, positionsAfter?: (count: number) => PositionUpdates): Promise<void>;
  /** @internal Like `feed`, for a source that reads ahead of its commits. It gives the batch's memory away. */
  feedAhead(batch: EventBatch, terms: FeedTerms): Promise<void>;
  /** Logs what is wrong, though not each time it repeats, and shows it in the admin API. `kind` is one of a few fixed words. */
  warn(kind: string, message: string): void;
  /** @internal Like `warn`, without the log. Undefined means that it works again. */
  reportProblem(message: string | undefined): void;
  /** @internal Shows input that cannot be read, for as long as that lasts and however well the rest flows. */
  reportUnread(message: string | undefined): void;
  /** @internal Shows for a while that a sender was turned away before its events could be read. */
  reportRefusal?(message: string): void;
  /** @internal Shows input that is gone as the source's last error. */
  reportLoss(message: string): void;
  /** @internal Like `positions.read`, after taking over what `claim` picks from sources that are no longer configured. */
  inherit(claim: Claim): Promise<Map<string, string>>;
}

/** @internal */
export interface FeedTerms {
  /** Nothing is stored until it has resolved. The interceptors may run before, while that is being synced. */
  readonly earlier?: Promise<void> | undefined;
  /** As many batches of this size as the channels have room for share one commit. */
  readonly batchSize?: number | undefined;
  positionsAfter?(count: number): PositionUpdates;
  /** Told after each commit how many of the events are stored by now. */
  onStored?(count: number): void;
}

/** @internal Gives the keys of another source's positions that describe this one's input. */
export type Claim = (others: ReadonlyMap<string, string>, own: ReadonlyMap<string, string>) => string[];

/** For `/metrics`: Flume's, and then ours. The agent keeps the counts of events; a source adds to the rest. */
export function newSourceCounters() {
  return {
    EventReceivedCount: 0,
    EventAcceptedCount: 0,
    AppendReceivedCount: 0,
    AppendAcceptedCount: 0,
    AppendBatchReceivedCount: 0,
    AppendBatchAcceptedCount: 0,
    OpenConnectionCount: 0,
    EventReadFail: 0,
    ChannelWriteFail: 0,
    GenericProcessingFail: 0,
    /** Accepted, and dropped on purpose by an interceptor. */
    EventFilteredCount: 0,
    /** Accepted, and matched no route. */
    EventUnroutedCount: 0,
    /** Accepted, and made dead letters. */
    EventDeadCount: 0,
    /** Not given to an optional channel, because it was full. */
    EventOptionalDropCount: 0,
    /** Datagrams that came while too many were waiting. */
    EventDroppedCount: 0,
    LineSplitCount: 0,
    /** Times that a file was gone before it had been read to its end, as far as is known. */
    FileLossCount: 0,
    /** The bytes that had been seen there, and not read. */
    FileLostByteCount: 0,
  };
}

export type SourceCounters = ReturnType<typeof newSourceCounters>;

export type SourceDefinition = Definition<SourceContext, Source>;

export const defineSource = defineComponent<SourceContext, Source>('source');

/** @internal Counts what is read from the stream against the budget of all connections, until it closes. */
export function holdingFor(
  stream: Readable,
  { budget, clock, warn }: SourceContext,
  options?: { mayStall: boolean },
): Holding {
  const cutOff = (reason: string): void => {
    warn('cut off', `closed a connection: ${reason}`);
    stream.destroy();
  };
  const holding = new Holding(budget, clock, cutOff, options);
  stream.once('close', () => holding.close());
  return holding;
}

/** @internal */
export function countConnections({ counters }: SourceContext): (change: 1 | -1) => void {
  return (change) => {
    counters.OpenConnectionCount += change;
  };
}
