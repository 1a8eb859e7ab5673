import { type SampleView, type TopologyView, useHistory } from '../api.ts';
import { isFailing, troublesOf } from '../model/health.ts';
import { Plot } from '../parts/plot.tsx';
import { RejectedReload, Stores } from './agent.tsx';
import { Graph } from './graph.tsx';
import { HoldingsNotice } from './holdings.tsx';

/** More troubles than this would push the graph off the screen. */
const UNFOLDED_MAX = 8;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

const rateOf =
  (kind: 'sources' | 'sinks') =>
  ({ rates }: SampleView): number =>
    sum(Object.entries(rates).flatMap(([key, rate]) => (key.startsWith(`${kind}/`) ? rate : [])));

function Troubles({ topology }: { topology: TopologyView }) {
  const troubles = troublesOf(topology);
  if (troubles.length === 0) return null;
  const lines = troubles.map(({ tone, headline, cause, link }, i) => (
    <p key={link ?? i} class={`lines ${tone}`}>
      <b>{link ? <a href={link}>{headline}</a> : headline}</b> {cause}
    </p>
  ));
  // Causes carry running figures, which a screen reader must not read out every second. The pill speaks instead.
  return (
    <div role="alert" aria-live="off" class={`notice troubles ${isFailing(troubles) ? 'failing' : 'stalled'}`}>
      {lines.slice(0, UNFOLDED_MAX)}
      {lines.length > UNFOLDED_MAX && (
        <details>
          <summary>{lines.length - UNFOLDED_MAX} more</summary>
          <div class="troubles">{lines.slice(UNFOLDED_MAX)}</div>
        </details>
      )}
    </div>
  );
}

export function Overview({ topology }: { topology: TopologyView }) {
  const shared = { points: useHistory(), timeOf: ({ time }: SampleView) => time };
  return (
    <>
      <Troubles topology={topology} />
      <RejectedReload topology={topology} />
      <HoldingsNotice />
      <Graph topology={topology} />
      <div class="plots">
        <Plot
          title="Events a second, in all"
          {...shared}
          lines={[
            ['received', rateOf('sources')],
            ['delivered', rateOf('sinks')],
          ]}
        />
        <Plot
          title="Events waiting, in all"
          {...shared}
          lines={[['waiting', ({ depths }) => sum(Object.values(depths))]]}
        />
      </div>
      <Stores stores={topology.stores} />
    </>
  );
}
