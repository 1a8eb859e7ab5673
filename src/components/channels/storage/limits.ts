import { type OptionValues, opt } from '../../../config/options.ts';
import type { Section } from '../../../config/section.ts';
import type { Channel, ChannelLimits } from '../channel.ts';

export const NO_LIMITS: ChannelLimits = {
  capacity: Number.POSITIVE_INFINITY,
  byteCapacity: Number.POSITIVE_INFINITY,
  transactionCapacity: Number.POSITIVE_INFINITY,
  keepAliveMs: 0,
};

/** The options that every local channel has, with its own defaults. */
export function limitOptions(defaults: Omit<ChannelLimits, 'keepAliveMs'>) {
  return {
    capacity: opt.int({ doc: 'Most events held, leased ones included.', min: 1, default: defaults.capacity }),
    byteCapacity: opt.int({
      doc: 'Most bytes held, headers included; 0 is no limit.',
      default: defaults.byteCapacity,
    }),
    transactionCapacity: opt.int({
      doc: "Most events in a sink's batch. A larger put is accepted if it fits the channel.",
      min: 1,
      default: defaults.transactionCapacity,
    }),
    'keep-alive': opt.int({ doc: 'Seconds that a put waits for room before it fails.', default: 3 }),
  };
}

export function limitsOf(options: OptionValues<ReturnType<typeof limitOptions>>): ChannelLimits {
  return {
    capacity: options.capacity,
    byteCapacity: options.byteCapacity || Number.POSITIVE_INFINITY,
    transactionCapacity: options.transactionCapacity,
    keepAliveMs: options['keep-alive'] * 1000,
  };
}

type LimitValues = Parameters<typeof limitsOf>[0];

export const LIVE_LIMITS = {
  keys: ['capacity', 'byteCapacity', 'transactionCapacity', 'keep-alive'],
  apply(options: LimitValues, channel: Channel): void {
    channel.limits = limitsOf(options);
  },
};

export function checkLimits(
  { capacity, transactionCapacity }: LimitValues,
  problems: Pick<Section, 'error' | 'get'>,
): void {
  if (problems.get('transactionCapacity') === undefined || transactionCapacity <= capacity) return;
  problems.error('bad-value', 'transactionCapacity', {
    cause: `${transactionCapacity} is more than the channel's capacity of ${capacity}, so Flume would drop the channel`,
    remedy: 'raise capacity, or swap the two if they were mixed up',
  });
}
