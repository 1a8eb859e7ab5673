import type { ComponentChildren } from 'preact';
import { useMemo } from 'preact/hooks';
import type { ChannelView, SinkView, SourceView, TopologyView } from '../api.ts';
import { age, compact, size, whole } from '../model/format.ts';
import { layOut, pick } from '../model/layout.ts';
import { FillBar } from '../parts/figures.tsx';
import { whereOf } from '../parts/heading.tsx';
import { type Kind, linkTo } from '../route.ts';
import { type Edge, Edges } from './edges.tsx';
import { Pause } from './endpoint.tsx';

interface CardProps {
  readonly kind: Kind;
  readonly of: SourceView | ChannelView | SinkView;
  /** Stands in for the edges on a narrow screen. */
  readonly wiring: string;
  readonly action?: ComponentChildren;
  readonly children: ComponentChildren;
}

function Card({ kind, of, wiring, action, children }: CardProps) {
  return (
    <article class={`card node ${of.state}`} aria-label={of.name} data-node={`${kind}/${of.name}`}>
      <div class="bar">
        <h3 class="grow">
          <a href={linkTo(kind, { name: of.name })}>{of.name}</a> <span class="wiring muted">{wiring}</span>
        </h3>
        {action}
        <span class="pill">{of.state}</span>
      </div>
      <p class="muted">{whereOf(of)}</p>
      {children}
      {of.cause && <p class="cause lines">{of.cause}</p>}
    </article>
  );
}

function Count({ figure, unit, aside }: { figure: number; unit: string; aside: string }) {
  return (
    <p class="count">
      <span>
        <span class="figure">{whole(figure)}</span> <span class="muted">{unit}</span>
      </span>
      <span class="muted">{aside}</span>
    </p>
  );
}

function EndpointCard({ of }: { of: SourceView | SinkView }) {
  const [kind, figure, unit, wiring] =
    'received' in of
      ? (['sources', of.received, 'received', `source, to ${of.channels.join(', ')}`] as const)
      : (['sinks', of.delivered, 'delivered', `sink, from ${of.channel}`] as const);
  return (
    <Card kind={kind} of={of} wiring={wiring} action={<Pause kind={kind} of={of} />}>
      <Count
        figure={figure}
        unit={unit}
        aside={`${of.dead > 0 ? `${whole(of.dead)} dead · ` : ''}${compact(of.rate)}/s`}
      />
    </Card>
  );
}

function ChannelCard({ of }: { of: ChannelView }) {
  const oldest = of.oldestAgeMs && of.oldestAgeMs >= 1000 ? `oldest ${age(of.oldestAgeMs)} · ` : '';
  return (
    <Card kind="channels" of={of} wiring="channel">
      <Count figure={of.depth} unit="waiting" aside={oldest + size(of.bytes)} />
      <FillBar label={`Fill of ${of.name}`} share={of.fill} />
    </Card>
  );
}

const flowOf = ({ state }: SourceView | SinkView, rate: number): Edge['flow'] =>
  state !== 'ok' && state !== 'behind' ? 'blocked' : rate > 0 ? 'flowing' : 'idle';

function edgesOf({ sources, channels, sinks }: TopologyView): Edge[] {
  return [
    ...sources.flatMap((source) =>
      channels
        .filter(({ name }) => source.channels.includes(name))
        .map(({ name, rate }) => ({
          from: `sources/${source.name}`,
          to: `channels/${name}`,
          // A selector may give a channel none of a source's events.
          flow: flowOf(source, Math.min(source.rate, rate)),
        })),
    ),
    ...sinks.map((sink) => ({
      from: `channels/${sink.channel}`,
      to: `sinks/${sink.name}`,
      flow: flowOf(sink, sink.rate),
    })),
  ];
}

export function Graph({ topology }: { topology: TopologyView }) {
  const { sources, channels, sinks } = topology;
  const edges = useMemo(() => edgesOf(topology), [topology]);
  const lanes = useMemo(() => layOut(topology), [topology]);
  return (
    <section class="graph" aria-label="Topology">
      <Edges edges={edges} />
      <div class="lane titles">
        <h2>Sources</h2>
        <h2>Channels</h2>
        <h2>Sinks</h2>
      </div>
      {lanes.map((lane) => (
        <div key={lane.channel} class="lane">
          <div>
            {pick(sources, lane.sources).map((each) => (
              <EndpointCard key={each.name} of={each} />
            ))}
          </div>
          <div>
            {pick(channels, [lane.channel]).map((each) => (
              <ChannelCard key={each.name} of={each} />
            ))}
          </div>
          <div>
            {pick(sinks, lane.sinks).map((each) => (
              <EndpointCard key={each.name} of={each} />
            ))}
          </div>
        </div>
      ))}
    </section>
  );
}
