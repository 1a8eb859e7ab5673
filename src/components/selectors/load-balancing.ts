import { randomInt } from 'node:crypto';
import { opt } from '../../config/options.ts';
import { byHeaders, type Destination, defineSelector } from './selector.ts';

export const loadBalancingSelector = defineSelector({
  type: 'load_balancing',
  aliases: ['org.apache.flume.channel.LoadBalancingChannelSelector'],
  summary: 'Gives each event to one channel.',
  options: { policy: opt.choice({ doc: 'How it is chosen.', of: ['round_robin', 'random'], default: 'round_robin' }) },
  create({ policy }, channels) {
    const destinations = channels.map((channel) => ({ required: [channel], optional: [] }));
    let turn = 0;
    return byHeaders(
      () => destinations[policy === 'random' ? randomInt(channels.length) : turn++ % channels.length] as Destination,
    );
  },
});
