import { type Definition, defineComponent } from '../config/component.ts';
import type { EventBatch } from '../event/batch.ts';
import type { Logger } from '../log/logger.ts';
import type { Address } from '../net/address.ts';
import type { Clock } from '../time/clock.ts';

/** Brings events in. It is running once `create` has resolved. */
export interface Source {
  /** Where it listens, if it does. */
  readonly address?: Address;
  /** Stops taking input and finishes the puts under way. Once `deadline` aborts it must hurry. */
  stop(deadline: AbortSignal): Promise<void>;
}

export interface SourceContext {
  readonly name: string;
  readonly log: Logger;
  readonly clock: Clock;
  readonly counters: SourceCounters;
  /**
   * Resolves once the source's channels have the events, which for a durable channel means on disk. Only then may a
   * sender be told so. If it rejects, the sender must try again; a full channel is the usual reason.
   */
  put(batch: EventBatch): Promise<void>;
}

/** Under Flume's names, for `/metrics`. `put` keeps the counts of events; a source adds to the rest. */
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
  };
}

export type SourceCounters = ReturnType<typeof newSourceCounters>;

export type SourceDefinition = Definition<SourceContext, Source>;

export const defineSource = defineComponent<SourceContext, Source>('source');
