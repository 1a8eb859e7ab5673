/** Sink processors: which sink of a group gets the next batch. */
import { randomInt } from 'node:crypto';
import { defineComponent } from '../../config/component.ts';
import { opt } from '../../config/options.ts';

export interface Processor {
  /** The sinks that may have the next batch, the best first. Those in `resting` have failed lately; `last` had the batch before. */
  order(sinks: readonly string[], resting: ReadonlySet<string>, last?: string): string[];
  /** The longest that a sink rests after failures. */
  readonly restMsMax: number;
  /** How long it rests after the first. */
  readonly restMsFirst: number;
}

const defineProcessor = defineComponent<undefined, Processor>('sink processor');

/** A sink on its own. */
export const ALONE: Processor = {
  order: (sinks, resting) => sinks.filter((sink) => !resting.has(sink)),
  restMsFirst: 100,
  restMsMax: 5000,
};

const defaultProcessor = defineProcessor({
  type: 'default',
  aliases: ['org.apache.flume.sink.DefaultSinkProcessor'],
  summary: 'For a group of one sink.',
  create: () => ALONE,
});

const failoverProcessor = defineProcessor({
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

const startingAt = (sinks: readonly string[], first: number): string[] => [
  ...sinks.slice(first),
  ...sinks.slice(0, first),
];

const loadBalanceProcessor = defineProcessor({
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

export const PROCESSORS = [failoverProcessor, loadBalanceProcessor, defaultProcessor];
