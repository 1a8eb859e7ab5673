import { at, type ChannelView, post, type SampleView, type TopologyView, useHistory, type Verdict } from '../api.ts';
import { age, counted, size, whole } from '../model/format.ts';
import { byName } from '../model/layout.ts';
import { Action } from '../parts/action.tsx';
import { RecentErrors } from '../parts/errors.tsx';
import { Figures, FillBar } from '../parts/figures.tsx';
import { Heading } from '../parts/heading.tsx';
import type { Result } from '../parts/outcome.tsx';
import { Plot } from '../parts/plot.tsx';
import { linkTo } from '../route.ts';
import { Groups, Leases } from './groups.tsx';
import { isLocal } from './interventions.tsx';

/** A plot has as many colours. The table has every group. */
const PLOTTED_GROUPS_MAX = 6;
const ERRORS_MAX = 20;

async function verify(name: string): Promise<Result> {
  const { intact, damaged, setAside } = await post<Verdict>(at`/channels/${name}/verify`);
  const damage = [...damaged, ...setAside].map(
    ({ range: [start, end = 0], cause }) => `Offsets ${start} to ${end - 1}: ${cause}`,
  );
  const verdict = `${counted(intact)} checked and intact.`;
  return damage.length > 0 ? { warning: [`${name} has damaged events. ${verdict}`, ...damage].join('\n') } : verdict;
}

function Plots({ channel: { name, groups } }: { channel: ChannelView }) {
  const shared = { points: useHistory(), timeOf: ({ time }: SampleView) => time };
  const names = groups.map((group) => group.name).sort(byName);
  const lagging =
    names.length <= PLOTTED_GROUPS_MAX
      ? names.map((group) => [group, ({ lags }: SampleView) => lags[name]?.[group]] as const)
      : [['slowest group', ({ depths }: SampleView) => depths[name]] as const];
  return (
    <div class="plots">
      <Plot
        title="Events a second"
        {...shared}
        lines={[
          ['in', ({ rates }) => rates[`channels/${name}`]],
          ['out, to all groups', ({ drains }) => drains[name]],
        ]}
      />
      <Plot title="Events waiting" {...shared} lines={lagging} />
      <Plot title="Fill, %" {...shared} lines={[['fill', ({ fills }) => fills[name] && 100 * fills[name]]]} />
    </div>
  );
}

/** A channel's troubles are met by its sources and sinks, so it is their errors that it shows. */
function Errors({ channel, topology: { sources, sinks } }: { channel: string; topology: TopologyView }) {
  const errors = [
    ...sources.filter(({ channels }) => channels.includes(channel)).map((of) => ['sources', of] as const),
    ...sinks.filter((sink) => sink.channel === channel).map((of) => ['sinks', of] as const),
  ].flatMap(([kind, { name, recentErrors }]) =>
    recentErrors.map((error) => ({ ...error, name, link: linkTo(kind, { name }) })),
  );
  return <RecentErrors errors={errors.sort((a, b) => b.time - a.time).slice(0, ERRORS_MAX)} />;
}

export function Channel({ channel, topology }: { channel: ChannelView; topology: TopologyView }) {
  const { name, depth, capacity, bytes, byteCapacity, oldestAgeMs } = channel;
  const actions = isLocal(channel) && (
    <>
      <a class="button" href={linkTo('search', { channel: name })}>
        Search
      </a>
      <Action act={() => verify(name)}>Verify</Action>
    </>
  );
  const outOf = (figure: string, limit: string | undefined) => (
    <>
      {figure} {limit && <small class="muted">of {limit}</small>}
    </>
  );
  return (
    <>
      <Heading noun="Channel" of={channel} actions={actions}>
        <Figures
          of={{
            Waiting: outOf(whole(depth), isLocal(channel) ? whole(capacity) : undefined),
            Size: outOf(size(bytes), byteCapacity === undefined ? undefined : size(byteCapacity)),
            'In flight': whole(channel.inFlight),
            Oldest: oldestAgeMs === undefined ? '–' : age(oldestAgeMs),
            Kept: channel.durable ? 'on disk' : 'in memory',
          }}
        />
        <FillBar label={`Fill of ${name}`} share={channel.fill} />
      </Heading>
      <Groups topology={topology} channel={channel} />
      <Plots channel={channel} />
      <Errors channel={name} topology={topology} />
      <Leases leases={channel.leases} />
    </>
  );
}
