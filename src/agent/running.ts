import type { EventEmitter } from 'node:events';
import type { Logger } from '../base/log/logger.ts';
import type { Clock } from '../base/time/clock.ts';
import type { Channel } from '../components/channels/channel.ts';
import type { Store } from '../store/store.ts';
import type { MemoryBudget } from '../wire/net/memory-budget.ts';
import type { AgentPlan, ChannelPlan } from './plan.ts';

export interface RunningChannel {
  readonly plan: ChannelPlan;
  readonly channel: Channel;
  /** Holds the state that commits together with the channel's events. */
  readonly store: Store;
  readonly startTime: number;
}

/** Durations as they are measured, each with a component's name and milliseconds. */
export type Timings = EventEmitter<Record<'put' | 'delivery', [component: string, ms: number]>>;

/** What the agent lends to each source and sink. */
export interface Surroundings {
  /** The whole agent's, as it is when the component starts. */
  readonly plan: AgentPlan;
  readonly log: Logger;
  readonly clock: Clock;
  readonly timings: Timings;
  readonly budget: MemoryBudget;
  /** What senders have handed to any of its sources, and have no answer for yet. */
  readonly unanswered: { bytes: number };
  channel(name: string): RunningChannel;
}
