import { type OptionValues, opt } from '../config/options.ts';
import type { ChannelLimits } from './channel.ts';

/** The options that every local channel has, with its own defaults. */
export function limitOptions(defaults: Omit<ChannelLimits, 'keepAliveMs'>) {
  return {
    capacity: opt.int({ doc: 'Most events held, leased ones included.', min: 1, default: defaults.capacity }),
    byteCapacity: opt.int({
      doc: 'Most bytes held, headers included; 0 is no limit.',
      default: defaults.byteCapacity,
    }),
    transactionCapacity: opt.int({
      doc: 'Most events given to a sink at once. A larger put is accepted if it fits the channel.',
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
