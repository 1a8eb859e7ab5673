/** Channel selectors: which of a source's channels get each event. */
import { defineComponent } from '../../config/component.ts';
import { opt } from '../../config/options.ts';
import { EventBatch } from '../../event/batch.ts';
import type { FlumeEvent } from '../../event/event.ts';

/** Where some events go. A put fails unless every required channel takes them. */
export interface Destination {
  readonly required: readonly string[];
  readonly optional: readonly string[];
}

export interface Route {
  readonly channel: string;
  readonly isOptional: boolean;
  readonly batch: EventBatch;
}

export interface Selector {
  select(batch: EventBatch): { routes: Route[]; unrouted: number };
}

/** It is given the source's channels. */
export const defineSelector = defineComponent<readonly string[], Selector>('selector');

/** Gives each channel its events as one batch, in their order. */
export function byEvent(destinationOf: (event: FlumeEvent) => Destination): Selector {
  return {
    select(batch) {
      const runs: { destination: Destination; start: number }[] = [];
      let index = 0;
      batch.forEach((event) => {
        const destination = destinationOf(event);
        if (destination !== runs.at(-1)?.destination) runs.push({ destination, start: index });
        index++;
      });
      const parts = { required: new Map<string, EventBatch[]>(), optional: new Map<string, EventBatch[]>() };
      let unrouted = 0;
      for (const [i, { destination, start }] of runs.entries()) {
        const part = batch.slice(start, runs[i + 1]?.start);
        if (destination.required.length + destination.optional.length === 0) unrouted += part.count;
        for (const need of ['required', 'optional'] as const) {
          for (const channel of destination[need])
            if (!parts[need].get(channel)?.push(part)) parts[need].set(channel, [part]);
        }
      }
      const routesOf = (need: keyof Destination): Route[] =>
        Array.from(parts[need], ([channel, list]) => ({
          channel,
          isOptional: need === 'optional',
          batch: EventBatch.concat(list),
        }));
      return { routes: [...routesOf('required'), ...routesOf('optional')], unrouted };
    },
  };
}

export const CHANNEL_LIST = opt.list({ doc: '', default: [] });
