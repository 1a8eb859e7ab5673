/** Channel selectors: which of a source's channels get each event. */

import { AvroWriter } from '../../base/avro/writer.ts';
import { defineComponent } from '../../config/component.ts';
import { opt } from '../../config/options.ts';
import { countOf, EventBatch } from '../../event/batch.ts';
import { EventCursor } from '../../event/cursor.ts';
import type { Headers } from '../../event/event.ts';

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
      const runs = runsOf(batch, destinationOf);
      const shares = { required: new Map<string, Run[]>(), optional: new Map<string, Run[]>() };
      let unrouted = 0;
      for (const run of runs) {
        const { required, optional } = run.destination;
        if (required.length + optional.length === 0) unrouted += run.count;
        for (const name of required) if (!shares.required.get(name)?.push(run)) shares.required.set(name, [run]);
        for (const name of optional) if (!shares.optional.get(name)?.push(run)) shares.optional.set(name, [run]);
      }
      const routesOf = (need: keyof Destination): Route[] =>
        Array.from(shares[need], ([channel, own]) => ({
          channel,
          isOptional: need === 'optional',
          batch: own.length === runs.length ? batch : joined(batch, own),
        }));
      return { routes: [...routesOf('required'), ...routesOf('optional')], unrouted };
    },
  };
}

/** Neighbours that go the same way, and where they lie in their batch's bytes. */
interface Run {
  readonly destination: Destination;
  readonly start: number;
  end: number;
  count: number;
}

function runsOf(batch: EventBatch, destinationOf: (headers: Readonly<Headers>) => Destination): Run[] {
  const [runs, event] = [[] as Run[], new EventCursor(batch)];
  let run: Run | undefined;
  for (let i = 0; i < batch.count; i++) {
    event.next();
    const destination = destinationOf(event.headers.headers);
    if (destination !== run?.destination) {
      run = { destination, start: run?.end ?? 0, end: 0, count: 0 };
      runs.push(run);
    }
    run.end = event.end;
    run.count++;
  }
  return runs;
}

function joined({ bytes }: EventBatch, runs: readonly Run[]): EventBatch {
  const writer = new AvroWriter(runs.reduce((sum, { start, end }) => sum + end - start, 0));
  for (const { start, end } of runs) writer.raw(bytes, start, end);
  return new EventBatch(writer.finish(), countOf(runs));
}

export const CHANNEL_LIST = opt.list({ doc: '', default: [] });
