import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Agent } from '../agent/agent.ts';
import type { TopologyView } from './views.ts';

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

type Sample = readonly [labels: Record<string, string>, value: number];

/** Durations are gathered as they happen. Everything else is read at each scrape. */
export class PrometheusMetrics {
  readonly #agent: Agent;
  readonly #lasting = new Registry();

  constructor(agent: Agent) {
    this.#agent = agent;
    const histograms = [
      [
        'put',
        'source',
        'From the arrival of a batch until its channels have it, which for a durable one means on disk.',
      ],
      ['delivery', 'sink', 'From the take of a batch until its acknowledgement is durable.'],
    ] as const;
    for (const [timing, kind, help] of histograms) {
      const name = `headgate_${kind}_${timing}_duration_seconds`;
      const histogram = new Histogram({ name, help, labelNames: [kind], buckets: BUCKETS, registers: [this.#lasting] });
      agent.timings.on(timing, (component, ms) => histogram.observe({ [kind]: component }, ms / 1000));
    }
  }

  async render({ unready, rejectedReload, stores, sources, channels, sinks }: TopologyView): Promise<string> {
    const registry = new Registry();
    const add = (name: string, help: string, samples: readonly Sample[]): void => {
      const options = {
        name: `headgate_${name}`,
        help,
        labelNames: Object.keys(samples[0]?.[0] ?? {}),
        registers: [registry],
      };
      if (samples.length === 0) return;
      const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
      for (const [labels, value] of samples) metric.inc(labels, value);
    };
    const each = <T extends { name: string }>(
      label: string,
      all: readonly T[],
      measure: (one: T) => number | undefined,
    ): Sample[] =>
      all.flatMap((one): Sample[] => {
        const value = measure(one);
        return value === undefined ? [] : [[{ [label]: one.name }, value]];
      });
    const groups = (measure: (group: (typeof channels)[number]['groups'][number]) => number): Sample[] =>
      channels.flatMap(({ name, groups }) =>
        groups.map((group): Sample => [{ channel: name, group: group.name }, measure(group)]),
      );
    const deadLetters = await Promise.all(
      this.#agent.stores.all.map(
        async ({ deadLetters }) => (await deadLetters.size().catch(() => undefined))?.count ?? 0,
      ),
    );

    add('ready', 'Whether /readyz succeeds.', [[{}, Number(unready.length === 0)]]);
    add('reload_rejected', 'Whether the file differs from what runs, because a reload was rejected.', [
      [{}, Number(rejectedReload !== undefined)],
    ]);
    add(
      'component_ok',
      'Whether events get through it.',
      Object.entries({ source: sources, channel: channels, sink: sinks }).flatMap(([kind, all]) =>
        all.map(({ name, state }): Sample => [{ kind, component: name }, Number(state === 'ok')]),
      ),
    );
    add(
      'source_received_events_total',
      'Events accepted.',
      each('source', sources, ({ received }) => received),
    );
    add(
      'source_refused_events_total',
      'Events whose senders were told to try again.',
      each('source', sources, ({ refused }) => refused),
    );
    add(
      'source_filtered_events_total',
      'Events dropped by an interceptor or for want of a route.',
      each('source', sources, ({ filtered }) => filtered),
    );
    add(
      'source_dead_events_total',
      'Events made dead letters.',
      each('source', sources, ({ dead }) => dead),
    );
    add(
      'source_lost_bytes_total',
      'Bytes of files that were gone before they were read.',
      each('source', sources, ({ lostBytes }) => lostBytes),
    );
    add(
      'source_connections',
      'Connected senders.',
      each('source', sources, ({ peerCount }) => peerCount),
    );
    for (const count of ['put', 'acknowledged', 'skipped', 'rewound'])
      add(
        `channel_${count}_events_total`,
        `Events ${count}.`,
        each('channel', channels, ({ counts }) => counts[count] ?? 0),
      );
    add(
      'channel_capacity_events',
      'Most events that may wait.',
      each('channel', channels, ({ capacity }) => capacity),
    );
    add(
      'channel_capacity_bytes',
      'Most bytes that may wait, if there is a limit.',
      each('channel', channels, ({ byteCapacity }) => byteCapacity),
    );
    add(
      'channel_fill_ratio',
      'The larger of its shares of the two capacities, from 0 to 1.',
      each('channel', channels, ({ fill }) => fill),
    );
    add(
      'channel_group_has_sink',
      'Whether a configured sink reads the group.',
      groups(({ hasSink }) => Number(hasSink)),
    );
    add(
      'channel_waiting_events',
      'Events not yet acknowledged.',
      groups(({ depth }) => depth),
    );
    add(
      'channel_waiting_bytes',
      'Their size.',
      groups(({ bytes }) => bytes),
    );
    add(
      'channel_in_flight_events',
      'Events that are leased.',
      groups(({ inFlight }) => inFlight),
    );
    add(
      'channel_oldest_age_seconds',
      'The age of the oldest waiting event.',
      groups(({ oldestAgeMs = 0 }) => oldestAgeMs / 1000),
    );
    add(
      'sink_delivered_events_total',
      'Events delivered.',
      each('sink', sinks, ({ delivered }) => delivered),
    );
    add(
      'sink_dead_events_total',
      'Events made dead letters.',
      each('sink', sinks, ({ dead }) => dead),
    );
    add(
      'sink_connections',
      'Connected pollers.',
      each('sink', sinks, ({ peerCount }) => peerCount),
    );
    const byPath = stores.map((store) => ({ ...store, name: store.path }));
    add(
      'store_size_bytes',
      'Its file and its write-ahead log.',
      each('store', byPath, ({ bytes }) => bytes),
    );
    add(
      'store_disk_free_bytes',
      'What is free on its disk.',
      each('store', byPath, ({ freeBytes }) => freeBytes),
    );
    add(
      'store_disk_size_bytes',
      'The size of its disk.',
      each('store', byPath, ({ diskBytes }) => diskBytes),
    );
    add('dead_letters', 'Dead letters that are kept.', [[{}, deadLetters.reduce((sum, count) => sum + count, 0)]]);
    add('resident_memory_bytes', "The process's memory.", [[{}, process.memoryUsage.rss()]]);
    return Registry.merge([this.#lasting, registry]).metrics();
  }
}
