import { opt } from '../../config/options.ts';
import { ALONE, defineProcessor } from './processor.ts';

export const failoverProcessor = defineProcessor({
  type: 'failover',
  aliases: ['org.apache.flume.sink.FailoverSinkProcessor'],
  summary: 'Uses the working sink with the highest priority, and goes back to a better one when it recovers.',
  options: {
    'priority.*': opt.each(
      "A sink's priority. Those without one come last, in the order of the group.",
      opt.int({ doc: '', min: -(2 ** 31) }),
    ),
    maxpenalty: opt.int({
      doc: 'Most milliseconds that a failed sink rests. The first rest is 2 seconds, and each doubles.',
      default: 30_000,
    }),
  },
  create: ({ 'priority.*': priorities, maxpenalty }) => ({
    order: (sinks, resting) =>
      ALONE.order(sinks, resting)
        .sort((a, b) => (priorities.get(b) ?? -1) - (priorities.get(a) ?? -1))
        .slice(0, 1),
    restMsFirst: 2000,
    restMsMax: Math.max(100, maxpenalty),
  }),
});
