/** Sink processors: which sink of a group gets the next batch. */
import { defineComponent } from '../../config/component.ts';

export interface Processor {
  /** The sinks that may have the next batch, the best first. Those in `resting` have failed lately; `last` had the batch before. */
  order(sinks: readonly string[], resting: ReadonlySet<string>, last?: string): string[];
  /** The longest that a sink rests after failures. */
  readonly restMsMax: number;
  /** How long it rests after the first. */
  readonly restMsFirst: number;
}

export const defineProcessor = defineComponent<undefined, Processor>('sink processor');

/** A sink on its own. */
export const ALONE: Processor = {
  order: (sinks, resting) => sinks.filter((sink) => !resting.has(sink)),
  restMsFirst: 100,
  restMsMax: 5000,
};
