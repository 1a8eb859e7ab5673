/** What the API answers with. Each schema gives a type, a serializer and a part of the OpenAPI document. */
import { type Static, Type } from 'typebox';

const count = (description: string) => Type.Number({ description });
const text = (description: string) => Type.String({ description });
const Range = Type.Array(Type.Number(), { description: 'From the first offset up to, but not including, the second.' });
const Time = Type.Number({ description: 'Epoch milliseconds.' });

export const ErrorView = Type.Object({ error: Type.Object({ code: text('Stable.'), message: text('For people.') }) });

const COMPONENT = {
  name: Type.String(),
  type: Type.String(),
  detail: Type.Optional(text('Its address or path.')),
  state: Type.Enum(['ok', 'paused', 'stalled', 'failing']),
  cause: Type.Optional(text('Why it is not ok.')),
  rate: count('Events a second, over the last few seconds.'),
};

const ENDPOINT = {
  ...COMPONENT,
  lastError: Type.Optional(Type.Object({ message: Type.String(), time: Time })),
  addresses: Type.Array(Type.String()),
  peers: Type.Array(Type.String(), { description: 'The first 100.' }),
  peerCount: Type.Number(),
  dead: count('Events that it made dead letters.'),
};

export const SourceView = Type.Object({
  ...ENDPOINT,
  channels: Type.Array(Type.String()),
  received: count('Events that it has accepted, those that were filtered or became dead letters included.'),
  filtered: count('Events that an interceptor dropped, or that matched no route.'),
  lostBytes: count('Bytes that it saw in files, which were gone before it could read them.'),
});

export const SinkView = Type.Object({
  ...ENDPOINT,
  channel: Type.String(),
  group: Type.String(),
  sinkGroup: Type.Optional(Type.String()),
  delivered: Type.Number(),
});

const LeaseView = Type.Object({
  id: Type.Number(),
  sink: Type.String(),
  holder: Type.Optional(text("The poller's address.")),
  events: Type.Number(),
  offsets: Type.Array(Range),
  ageMs: Type.Number(),
});

const BACKLOG = {
  depth: count('Events that have not been acknowledged, those in flight included.'),
  bytes: Type.Number(),
  inFlight: Type.Number(),
  oldestOffset: Type.Optional(Type.Number()),
  oldestAgeMs: Type.Optional(Type.Number()),
};

export const ChannelView = Type.Object({
  ...COMPONENT,
  ...BACKLOG,
  durable: Type.Boolean(),
  problem: Type.Optional(text('What keeps it from taking events in or giving them out.')),
  capacity: Type.Number(),
  nextOffset: Type.Optional(count('Absent for a Kafka channel.')),
  groups: Type.Array(Type.Object({ name: Type.String(), ...BACKLOG })),
  leases: Type.Array(LeaseView, { description: 'The oldest 100 of each sink.' }),
  counts: Type.Record(Type.String(), Type.Number(), { description: 'Events since the start.' }),
});

export const TopologyView = Type.Object({
  agent: Type.String(),
  time: Time,
  unready: Type.Array(Type.String(), { description: 'Why /readyz fails; empty if it does not.' }),
  sources: Type.Array(SourceView),
  channels: Type.Array(ChannelView),
  sinks: Type.Array(SinkView),
});

export const SampleView = Type.Object({
  time: Time,
  rates: Type.Record(Type.String(), Type.Number(), { description: 'Events a second, by KIND/NAME, such as sinks/k1.' }),
  depths: Type.Record(Type.String(), Type.Number()),
});

const EVENT = {
  headers: Type.Record(Type.String(), Type.String()),
  body: Type.Optional(text('If it is UTF-8.')),
  bodyBase64: Type.Optional(text('If it is not.')),
  bodyBytes: Type.Optional(count('Its whole length, if it has been cut short.')),
};

export const EventView = Type.Object({ offset: Type.Optional(Type.Number()), storedAt: Type.Optional(Time), ...EVENT });

export const EventPage = Type.Object({ events: Type.Array(EventView), next: count('The offset to go on from.') });

export const DeadLetterView = Type.Object({
  store: count("The store's number; most agents have only 0."),
  id: Type.Number(),
  storedAt: Time,
  kind: Type.Enum(['source', 'sink']),
  component: Type.String(),
  reason: Type.String(),
  event: Type.Optional(Type.Object(EVENT, { description: 'Absent if it is damaged.' })),
});

const Damage = Type.Array(Type.Object({ range: Range, cause: Type.String() }));

export const VerdictView = Type.Object({ intact: Type.Number(), damaged: Damage, setAside: Damage });

export const JobView = Type.Object({
  ...SinkView.properties,
  batchMs: Type.Number(),
  batches: Type.Array(
    Type.Object({
      batchTime: Time,
      numRecords: Type.Number(),
      schedulingDelay: Type.Optional(Type.Number()),
      processingDelay: Type.Optional(Type.Number()),
      totalDelay: Type.Optional(Type.Number()),
    }),
    { description: "Oldest first, with Spark's figures in milliseconds." },
  ),
  receivers: Type.Array(
    Type.Object({ name: Type.String(), active: Type.Boolean(), lastError: Type.Optional(Type.String()) }),
  ),
  outputs: Type.Array(
    Type.Object({ name: Type.String(), batchTime: Time, numRecords: Type.Number(), sample: Type.Array(Type.String()) }),
    { description: 'For each output, the last batch that had records.' },
  ),
});

export type SourceView = Static<typeof SourceView>;
export type SinkView = Static<typeof SinkView>;
export type ChannelView = Static<typeof ChannelView>;
export type TopologyView = Static<typeof TopologyView>;
export type SampleView = Static<typeof SampleView>;
export type EventView = Static<typeof EventView>;
export type EventPage = Static<typeof EventPage>;
export type DeadLetterView = Static<typeof DeadLetterView>;
export type JobView = Static<typeof JobView>;
