import { randomInt } from 'node:crypto';
import { opt } from '../../config/options.ts';
import { ALONE, defineProcessor } from './processor.ts';

const startingAt = (sinks: readonly string[], first: number): string[] => [
  ...sinks.slice(first),
  ...sinks.slice(0, first),
];

export const loadBalanceProcessor = defineProcessor({
  type: 'load_balance',
  aliases: ['org.apache.flume.sink.LoadBalancingSinkProcessor'],
  summary: 'Shares the batches out among the sinks. If one fails, the next is tried at once.',
  options: {
    selector: opt.choice({ doc: 'The order of turns.', of: ['round_robin', 'random'], default: 'round_robin' }),
    backoff: opt.boolean({
      doc: 'Rest a failed sink for 2 seconds and more, rather than for a tenth of one and more.',
      default: false,
    }),
    'selector.maxTimeOut': opt.int({ doc: 'Most milliseconds of such a rest.', default: 30_000 }),
  },
  create({ selector, backoff, 'selector.maxTimeOut': maxTimeOut }) {
    return {
      ...(backoff ? { restMsFirst: 2000, restMsMax: Math.max(100, maxTimeOut) } : ALONE),
      order(sinks, resting, last = '') {
        const awake = ALONE.order(sinks, resting);
        if (selector === 'random') return startingAt(awake, randomInt(awake.length || 1));
        return ALONE.order(startingAt(sinks, sinks.indexOf(last) + 1), resting);
      },
    };
  },
});
