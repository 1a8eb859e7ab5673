import type { Channel } from '../channels/channel.ts';
import type { Logger } from '../log/logger.ts';
import type { Store } from '../store/store.ts';
import type { Clock } from '../time/clock.ts';
import type { ChannelPlan } from './plan.ts';

export interface RunningChannel {
  readonly plan: ChannelPlan;
  readonly channel: Channel;
  /** Holds the state that commits together with the channel's events. */
  readonly store: Store;
  readonly startTime: number;
}

/** What the agent lends to each source and sink. */
export interface Surroundings {
  readonly log: Logger;
  readonly clock: Clock;
  channel(name: string): RunningChannel;
}
