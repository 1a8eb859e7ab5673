import { at, type ChannelView, type GroupView, remove, type TopologyView } from '../api.ts';
import { age, counted, size, whole } from '../model/format.ts';
import { byName } from '../model/layout.ts';
import { AskFirst } from '../parts/dialog.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../route.ts';
import { isLocal, replayRecent, setOldestAside, skip } from './interventions.tsx';

interface Props {
  readonly topology: TopologyView;
  readonly channel: ChannelView;
  /** One group's name. */
  readonly only?: string;
}

export function Groups({ topology, channel, only }: Props) {
  const sinksOf = ({ name: group, hasSink }: GroupView) => {
    if (!hasSink)
      return (
        <a class="cause stalled" href={linkTo('agent')}>
          no sink
        </a>
      );
    const names = topology.sinks.flatMap((sink) =>
      sink.channel === channel.name && sink.group === group ? sink.name : [],
    );
    return (
      <span class="bar">
        {names.sort(byName).map((name) => (
          <a key={name} href={linkTo('sinks', { name })}>
            {name}
          </a>
        ))}
      </span>
    );
  };
  const actionsOf = (group: GroupView) => {
    const { name, oldestOffset } = group;
    return (
      <div class="bar">
        <a
          class="button"
          aria-label={`Events of ${name}`}
          href={linkTo('events', { channel: channel.name, offset: oldestOffset?.toString() })}
        >
          Events
        </a>
        <AskFirst label={`Replay to ${name}`} question={() => replayRecent(channel.name, name, topology.time)}>
          Replay…
        </AskFirst>
        <AskFirst label={`Set aside the oldest of ${name}`} question={() => setOldestAside(channel.name, group)}>
          Set aside…
        </AskFirst>
        <AskFirst label={`Skip events of ${name}`} question={() => skip(channel.name, group)}>
          Skip…
        </AskFirst>
      </div>
    );
  };
  return (
    <Table
      title={only ? 'Its group' : 'Groups'}
      rows={channel.groups.filter(({ name }) => name === (only ?? name)).sort((a, b) => byName(a.name, b.name))}
      keyOf={({ name }) => name}
      empty="No sink takes from it."
      columns={[
        { title: 'Group', holds: 'name', cell: ({ name }) => <b>{name}</b> },
        { title: 'Sinks', holds: 'name', cell: sinksOf },
        { title: 'Waiting', cell: ({ depth }) => whole(depth) },
        { title: 'Size', cell: ({ bytes }) => size(bytes) },
        { title: 'In flight', cell: ({ inFlight }) => whole(inFlight) },
        { title: 'Behind by', cell: ({ oldestAgeMs }) => (oldestAgeMs === undefined ? '–' : age(oldestAgeMs)) },
        { title: 'Actions', holds: 'actions', cell: (group) => isLocal(channel) && actionsOf(group) },
      ]}
    />
  );
}

type Lease = ChannelView['leases'][number];

/** Younger ones come and go faster than anyone can read them. */
const HELD_MS = 2000;

const release = ({ id, sink, holder, events }: Lease) => ({
  title: `Take ${counted(events)} back from ${holder}?`,
  content: <p>They go out again. If that poller has handled them already, they are delivered twice.</p>,
  verb: 'Take back',
  act: async () => `${counted((await remove(at`/sinks/${sink}/leases/${id}`)).count)} taken back.`,
});

export function Leases({ leases }: { leases: readonly Lease[] }) {
  const held = leases.filter(({ ageMs }) => ageMs >= HELD_MS);
  if (held.length === 0) return null;
  return (
    <Table
      title="Batches that are being held"
      rows={held}
      keyOf={({ sink, id }) => `${sink} ${id}`}
      empty=""
      columns={[
        { title: 'Sink', holds: 'name', cell: ({ sink }) => sink },
        { title: 'Poller', holds: 'name', cell: ({ holder }) => holder ?? '–' },
        { title: 'Events', cell: ({ events }) => whole(events) },
        { title: 'For', cell: ({ ageMs }) => age(ageMs) },
        {
          title: 'Actions',
          holds: 'actions',
          cell: (lease) => lease.holder && <AskFirst question={() => release(lease)}>Take back…</AskFirst>,
        },
      ]}
    />
  );
}
