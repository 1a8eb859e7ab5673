/** Channel selectors: which of a source's channels get each event. */
import { randomInt } from 'node:crypto';
import { defineComponent } from '../../config/component.ts';
import { opt } from '../../config/options.ts';
import { EventBatch } from '../../event/batch.ts';
import { type FlumeEvent, getHeader } from '../../event/event.ts';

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
const defineSelector = defineComponent<readonly string[], Selector>('selector');

/** Gives each channel its events as one batch, in their order. */
function byEvent(destinationOf: (event: FlumeEvent) => Destination): Selector {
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

const CHANNELS = opt.list({ doc: '', default: [] });

const replicatingSelector = defineSelector({
  type: 'replicating',
  aliases: ['org.apache.flume.channel.ReplicatingChannelSelector'],
  summary: 'Gives every event to every channel.',
  options: {
    optional: { ...CHANNELS, doc: 'Channels that miss events while they are full, rather than fail the put.' },
  },
  create: ({ optional }, channels) => ({
    select: (batch) => ({
      routes: channels.map((channel) => ({ channel, isOptional: optional.includes(channel), batch })),
      unrouted: 0,
    }),
  }),
});

const multiplexingSelector = defineSelector({
  type: 'multiplexing',
  aliases: ['org.apache.flume.channel.MultiplexingChannelSelector'],
  summary: "Chooses channels by a header's value. An event that matches no route is counted and logged.",
  options: {
    header: opt.string({ doc: 'The header.', default: 'flume.selector.header' }),
    'mapping.*': opt.each('The channels for a value.', CHANNELS),
    default: { ...CHANNELS, doc: 'The channels for any other value, or none.' },
    'optional.*': opt.each('Further channels for a value, which miss events while they are full.', CHANNELS),
  },
  create({ header, default: fallback, 'mapping.*': mapping, 'optional.*': optionals }) {
    const destinationFor = (value: string): Destination => {
      const required = [...new Set(mapping.get(value) ?? fallback)];
      return {
        required,
        optional: [...new Set(optionals.get(value))].filter((channel) => !required.includes(channel)),
      };
    };
    const known = new Map([...mapping.keys(), ...optionals.keys()].map((value) => [value, destinationFor(value)]));
    const otherwise = { required: [...new Set(fallback)], optional: [] };
    return byEvent(({ headers }) => known.get(getHeader(headers, header) ?? '') ?? otherwise);
  },
});

const loadBalancingSelector = defineSelector({
  type: 'load_balancing',
  aliases: ['org.apache.flume.channel.LoadBalancingChannelSelector'],
  summary: 'Gives each event to one channel.',
  options: { policy: opt.choice({ doc: 'How it is chosen.', of: ['round_robin', 'random'], default: 'round_robin' }) },
  create({ policy }, channels) {
    const destinations = channels.map((channel) => ({ required: [channel], optional: [] }));
    let turn = 0;
    return byEvent(
      () => destinations[policy === 'random' ? randomInt(channels.length) : turn++ % channels.length] as Destination,
    );
  },
});

export const SELECTORS = [replicatingSelector, multiplexingSelector, loadBalancingSelector];

/** The keys of a selector that name channels. */
export const CHANNEL_KEYS = ['optional', 'default', 'mapping.*', 'optional.*'];
