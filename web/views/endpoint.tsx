/** A source's or a sink's own view. */
import { at, post, type SampleView, type SinkView, type SourceView, type TopologyView, useHistory } from '../api.ts';
import { compact, size, whole } from '../model/format.ts';
import { Action } from '../parts/action.tsx';
import { RecentErrors } from '../parts/errors.tsx';
import { Figures } from '../parts/figures.tsx';
import { Heading } from '../parts/heading.tsx';
import { Plot } from '../parts/plot.tsx';
import { linkTo } from '../route.ts';
import { Groups, Leases } from './groups.tsx';
import { Job } from './job.tsx';

const timeOf = ({ time }: SampleView): number => time;

export function Pause({ kind, of: { name, state } }: { kind: 'sources' | 'sinks'; of: SourceView | SinkView }) {
  const [verb, done] = state === 'paused' ? ['Resume', 'resumed'] : ['Pause', 'paused'];
  const act = () => post(at`/${kind}/${name}/${verb.toLowerCase()}`).then(() => `${name} is ${done}.`);
  return (
    <Action label={`${verb} ${name}`} act={act}>
      {verb}
    </Action>
  );
}

const channelLinks = (names: readonly string[]) =>
  names.map((name) => (
    <a key={name} href={linkTo('channels', { name })}>
      {name}
    </a>
  ));

const commonFigures = ({ rate, dead, addresses, peerCount }: SourceView | SinkView) => ({
  'A second': compact(rate),
  'Dead letters': dead > 0 ? <a href={linkTo('dead-letters')}>{whole(dead)}</a> : '0',
  Connected: addresses.length > 0 && whole(peerCount),
});

function ErrorsAndPeers({ of: { recentErrors, peers, peerCount } }: { of: SourceView | SinkView }) {
  return (
    <>
      <RecentErrors errors={recentErrors} />
      {peers.length > 0 && (
        <details class="card">
          <summary>Peers{peerCount > peers.length && `, the first ${peers.length}`}</summary>
          <pre>{peers.join('\n')}</pre>
        </details>
      )}
    </>
  );
}

export function Source({ source }: { source: SourceView }) {
  const shared = { points: useHistory(), timeOf };
  const key = `sources/${source.name}`;
  return (
    <>
      <Heading noun="Source" of={source} actions={<Pause kind="sources" of={source} />}>
        <Figures
          of={{
            Received: whole(source.received),
            Refused: whole(source.refused),
            Filtered: whole(source.filtered),
            ...commonFigures(source),
            'Lost from files': source.lostBytes > 0 && size(source.lostBytes),
            Feeds: channelLinks(source.channels),
          }}
        />
      </Heading>
      <div class="plots">
        <Plot title="Events a second" {...shared} lines={[['received', ({ rates }) => rates[key]]]} />
        <Plot title="Failures a second" {...shared} lines={[['failures', ({ failures }) => failures[key]]]} />
      </div>
      <ErrorsAndPeers of={source} />
    </>
  );
}

function SinkPlots({ sink: { name, channel, group } }: { sink: SinkView }) {
  const shared = { points: useHistory(), timeOf };
  const key = `sinks/${name}`;
  return (
    <div class="plots">
      <Plot title="Events a second" {...shared} lines={[['delivered', ({ rates }) => rates[key]]]} />
      <Plot title="Events waiting" {...shared} lines={[[group, ({ lags }) => lags[channel]?.[group]]]} />
      <Plot title="Failures a second" {...shared} lines={[['failures', ({ failures }) => failures[key]]]} />
    </div>
  );
}

export function Sink({ sink, topology }: { sink: SinkView; topology: TopologyView }) {
  const channel = topology.channels.find(({ name }) => name === sink.channel);
  const isJob = sink.type === 'job';
  return (
    <>
      <Heading noun={isJob ? 'Job' : 'Sink'} of={sink} actions={<Pause kind="sinks" of={sink} />}>
        <Figures
          of={{
            Delivered: whole(sink.delivered),
            ...commonFigures(sink),
            'Takes from': channelLinks([sink.channel]),
            'Sink group': sink.sinkGroup,
          }}
        />
      </Heading>
      {channel && <Groups topology={topology} channel={channel} only={sink.group} />}
      {isJob ? <Job name={sink.name} /> : <SinkPlots sink={sink} />}
      <ErrorsAndPeers of={sink} />
      {channel && <Leases leases={channel.leases.filter((lease) => lease.sink === sink.name)} />}
    </>
  );
}
