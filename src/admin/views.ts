/** What the API answers with. Each schema gives a type, a serializer and a part of the OpenAPI document. */
import { type Static, Type } from 'typebox';

const count = (description: string) => Type.Number({ description });
const text = (description: string) => Type.String({ description });
const figures = (description: string) => Type.Record(Type.String(), Type.Number(), { description });
const Range = Type.Array(Type.Number(), { description: 'From the first offset up to, but not including, the second.' });
const Time = Type.Number({ description: 'Epoch milliseconds.' });

export const ErrorView = Type.Object({ error: Type.Object({ code: text('Stable.'), message: text('For people.') }) });

const COMPONENT = {
  name: Type.String(),
  type: Type.String(),
  detail: Type.Optional(text('Its address or path.')),
  state: Type.Enum(['ok', 'paused', 'behind', 'stalled', 'failing']),
  cause: Type.Optional(text('Why it is not ok.')),
  rate: count('Events a second, over the last few seconds.'),
};

const ENDPOINT = {
  ...COMPONENT,
  lastError: Type.Optional(Type.Object({ message: Type.String(), time: Time })),
  recentErrors: Type.Array(
    Type.Object({ message: Type.String(), time: Time, count: count('How often; the time is that of the last.') }),
    { description: 'The last 20 different ones, newest first.' },
  ),
  addresses: Type.Array(Type.String()),
  peers: Type.Array(Type.String(), { description: 'The first 100.' }),
  peerCount: Type.Number(),
  dead: count('Events that it made dead letters.'),
};

export const SourceView = Type.Object({
  ...ENDPOINT,
  channels: Type.Array(Type.String()),
  received: count('Events that it has accepted, those that were filtered or became dead letters included.'),
  refused: count('Events that it could not store, and told their senders so.'),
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
  byteCapacity: Type.Optional(count('Absent if there is no limit.')),
  fill: count('From 0 to 1: the larger of its shares of capacity and of byteCapacity.'),
  nextOffset: Type.Optional(count('Absent for a Kafka channel.')),
  groups: Type.Array(
    Type.Object({
      name: Type.String(),
      hasSink: Type.Boolean({ description: 'Whether a configured sink reads it.' }),
      ...BACKLOG,
    }),
  ),
  leases: Type.Array(LeaseView, { description: 'The oldest 100 of each sink.' }),
  counts: figures('Events since the start.'),
});

const StoreView = Type.Object({
  path: Type.String(),
  bytes: count('Its file and its write-ahead log.'),
  freeBytes: Type.Optional(count('On its disk. Absent if the file system cannot tell.')),
  diskBytes: Type.Optional(count("Its disk's whole size.")),
});

const RejectedReloadView = Type.Object(
  { time: Time, message: Type.String(), problems: Type.Array(text('With its place and remedy, on several lines.')) },
  { description: 'There until a reload succeeds, or the file is back to what runs. A restart would probably fail.' },
);

export const TopologyView = Type.Object({
  agent: Type.String(),
  time: Time,
  unready: Type.Array(Type.String(), { description: 'Why /readyz fails; empty if it does not.' }),
  rejectedReload: Type.Optional(RejectedReloadView),
  stores: Type.Array(StoreView),
  sources: Type.Array(SourceView),
  channels: Type.Array(ChannelView),
  sinks: Type.Array(SinkView),
});

export const SampleView = Type.Object({
  time: Time,
  rates: figures('Events a second, by KIND/NAME, such as sinks/k1.'),
  failures: figures('Failed puts or deliveries a second, by KIND/NAME of each source and sink.'),
  depths: figures('Waiting events, by channel.'),
  fills: figures('From 0 to 1, by channel.'),
  drains: figures('Events acknowledged a second, by channel, over all its groups.'),
  lags: Type.Record(Type.String(), figures('By group.'), { description: 'Waiting events, by channel.' }),
});

const EVENT = {
  headers: Type.Record(Type.String(), Type.String()),
  body: Type.Optional(text('If it is UTF-8.')),
  bodyBase64: Type.Optional(text('If it is not.')),
  bodyBytes: Type.Optional(count('Its whole length, if it has been cut short.')),
};

export const EventView = Type.Object({
  offset: Type.Optional(Type.Number()),
  storedAt: Type.Optional(Time),
  waitingFor: Type.Optional(
    Type.Array(Type.String(), {
      description: 'The groups that have not acknowledged it; none if it is only retained.',
    }),
  ),
  ...EVENT,
});

export const EventPage = Type.Object({ events: Type.Array(EventView), next: count('The offset to go on from.') });

export const SearchPage = Type.Object({
  events: Type.Array(EventView, { description: 'Oldest first. A page may have none, although more follow.' }),
  next: Type.Optional(text('Ask again with this as `after`. Absent once the search is complete.')),
  scanned: count('Events that were looked at for this page.'),
  progress: count('From 0 to 1, of the whole search.'),
});

export const RewindView = Type.Object({
  count: count('Events that wait again.'),
  warning: Type.Optional(text('If the channel does not reach as far back as was asked.')),
});

export const DeadLetterView = Type.Object({
  store: count("The store's number; most agents have only 0."),
  id: Type.Number(),
  storedAt: Time,
  kind: Type.Enum(['source', 'sink', 'group'], { description: 'It is `group` if an operator has set it aside.' }),
  component: text('For a group, CHANNEL/GROUP.'),
  reason: Type.String(),
  event: Type.Optional(Type.Object(EVENT, { description: 'Absent if it is damaged.' })),
});

const Damage = Type.Array(Type.Object({ range: Range, cause: Type.String() }));

export const VerdictView = Type.Object({ intact: Type.Number(), damaged: Damage, setAside: Damage });

export const JobView = Type.Object({
  ...SinkView.properties,
  batchMs: Type.Number(),
  badRecord: Type.Optional(
    Type.Object(
      {
        input: text("`events` is the sink's channel."),
        offset: Type.Optional(count("In the input's channel, if it has one.")),
        text: text('Its first 200 bytes.'),
      },
      { description: 'The record on which a function of the job has thrown, while its batch is retried.' },
    ),
  ),
  batches: Type.Array(
    Type.Object({
      batchTime: Time,
      numRecords: Type.Number(),
      schedulingDelay: Type.Optional(Type.Number()),
      processingDelay: Type.Optional(Type.Number()),
      totalDelay: Type.Optional(Type.Number()),
      outputs: Type.Array(
        Type.Object({
          id: count("Its place among the job's outputs, from 0."),
          name: Type.String(),
          numRecords: Type.Number(),
          durationMs: count('Of the attempt that succeeded.'),
        }),
      ),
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
export type SearchPage = Static<typeof SearchPage>;
export type RewindView = Static<typeof RewindView>;
export type DeadLetterView = Static<typeof DeadLetterView>;
export type JobView = Static<typeof JobView>;
