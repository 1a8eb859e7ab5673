/** Channel selectors: which of a source's channels get each event. */

import { defineComponent } from '../../config/component.ts';
import { opt } from '../../config/options.ts';
import type { EventBatch } from '../../event/batch.ts';
import type { Headers } from '../../event/event.ts';
import { joinRuns, type Run, runsOf } from '../../event/runs.ts';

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
export function byHeaders(destinationOf: (headers: Readonly<Headers>) => Destination): Selector {
  return {
    select(batch) {
      const runs = runsOf(batch, (event) => destinationOf(event.headers.headers));
      const shares = {
        required: new Map<string, Run<Destination>[]>(),
        optional: new Map<string, Run<Destination>[]>(),
      };
      let unrouted = 0;
      for (const run of runs) {
        const { required, optional } = run.key;
        if (required.length + optional.length === 0) unrouted += run.count;
        for (const name of required) if (!shares.required.get(name)?.push(run)) shares.required.set(name, [run]);
        for (const name of optional) if (!shares.optional.get(name)?.push(run)) shares.optional.set(name, [run]);
      }
      const routesOf = (need: keyof Destination): Route[] =>
        Array.from(shares[need], ([channel, own]) => ({
          channel,
          isOptional: need === 'optional',
          batch: own.length === runs.length ? batch : joinRuns(batch, own),
        }));
      return { routes: [...routesOf('required'), ...routesOf('optional')], unrouted };
    },
  };
}

export const CHANNEL_LIST = opt.list({ doc: '', default: [] });
