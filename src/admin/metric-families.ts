/** The Prometheus metrics that are read off the topology. A name that ends in `_total` is a counter's. */
import type { TopologyView } from './views.ts';

type Labels = Record<string, string>;

export interface Family {
  readonly name: string;
  readonly help: string;
  readonly samples: readonly (readonly [labels: Labels, value: number])[];
}

/** A family for each measure, with a sample for each thing that has a value for it. */
export function families<T>(
  all: readonly T[],
  labelsOf: (one: T) => Labels,
  measures: Record<string, readonly [help: string, measure: (one: T) => number | boolean | undefined]>,
): Family[] {
  return Object.entries(measures).map(([name, [help, measure]]) => ({
    name,
    help,
    samples: all.flatMap((one) => {
      const value = measure(one);
      return value === undefined ? [] : [[labelsOf(one), Number(value)] as const];
    }),
  }));
}

export const single = (name: string, help: string, value: number | boolean): Family => ({
  name,
  help,
  samples: [[{}, Number(value)]],
});

export function familiesOf({ unready, rejectedReload, stores, sources, channels, sinks }: TopologyView): Family[] {
  const components = Object.entries({ source: sources, channel: channels, sink: sinks }).flatMap(([kind, all]) =>
    all.map(({ name, state }) => ({ kind, name, state })),
  );
  const groups = channels.flatMap(({ name, groups }) => groups.map((group) => ({ ...group, channel: name })));
  return [
    single('ready', 'Whether /readyz succeeds.', unready.length === 0),
    single('reload_rejected', 'Whether the file differs from what runs, after a rejected reload.', !!rejectedReload),
    single('resident_memory_bytes', "The process's memory.", process.memoryUsage.rss()),
    ...families(components, ({ kind, name }) => ({ kind, component: name }), {
      component_ok: ['Whether events get through it.', ({ state }) => state === 'ok'],
    }),
    ...families(sources, ({ name }) => ({ source: name }), {
      source_received_events_total: ['Events accepted.', ({ received }) => received],
      source_refused_events_total: ['Events whose senders were told to try again.', ({ refused }) => refused],
      source_filtered_events_total: [
        'Events dropped by an interceptor or for want of a route.',
        ({ filtered }) => filtered,
      ],
      source_dead_events_total: ['Events made dead letters.', ({ dead }) => dead],
      source_lost_bytes_total: ['Bytes of files that were gone before they were read.', ({ lostBytes }) => lostBytes],
      source_connections: ['Connected senders.', ({ peerCount }) => peerCount],
    }),
    ...families(channels, ({ name }) => ({ channel: name }), {
      channel_put_events_total: ['Events put.', ({ counts }) => counts.put],
      channel_acknowledged_events_total: ['Events acknowledged.', ({ counts }) => counts.acknowledged],
      channel_skipped_events_total: ['Events skipped or set aside.', ({ counts }) => counts.skipped],
      channel_rewound_events_total: ['Events rewound.', ({ counts }) => counts.rewound],
      channel_capacity_events: ['Most events that may wait.', ({ capacity }) => capacity],
      channel_capacity_bytes: ['Most bytes that may wait, if there is a limit.', ({ byteCapacity }) => byteCapacity],
      channel_fill_ratio: ['The larger of its shares of the two capacities, from 0 to 1.', ({ fill }) => fill],
    }),
    ...families(groups, ({ channel, name }) => ({ channel, group: name }), {
      channel_group_has_sink: ['Whether a configured sink reads the group.', ({ hasSink }) => hasSink],
      channel_waiting_events: ['Events not yet acknowledged.', ({ depth }) => depth],
      channel_waiting_bytes: ['Their size.', ({ bytes }) => bytes],
      channel_in_flight_events: ['Events that are leased.', ({ inFlight }) => inFlight],
      channel_oldest_age_seconds: ['The age of the oldest waiting event.', ({ oldestAgeMs = 0 }) => oldestAgeMs / 1000],
    }),
    ...families(sinks, ({ name }) => ({ sink: name }), {
      sink_delivered_events_total: ['Events delivered.', ({ delivered }) => delivered],
      sink_dead_events_total: ['Events made dead letters.', ({ dead }) => dead],
      sink_connections: ['Connected pollers.', ({ peerCount }) => peerCount],
    }),
    ...families(stores, ({ path }) => ({ store: path }), {
      store_size_bytes: ['Its file and its write-ahead log.', ({ bytes }) => bytes],
      store_disk_free_bytes: ['What is free on its disk.', ({ freeBytes }) => freeBytes],
      store_disk_size_bytes: ['The size of its disk.', ({ diskBytes }) => diskBytes],
    }),
  ];
}
