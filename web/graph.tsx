import type { ComponentChildren } from 'preact';
import { Action } from './action.tsx';
import type { ChannelView, SinkView, SourceView, TopologyView } from './api.ts';
import { age, compact, whole } from './format.ts';

interface NodeProps {
  readonly of: SourceView | ChannelView | SinkView;
  readonly figure: number;
  readonly unit: string;
  readonly note: string;
  readonly wiring?: string;
  readonly children?: ComponentChildren;
}

function Node({ of, figure, unit, note, wiring, children }: NodeProps) {
  const where = ('addresses' in of && of.addresses.join(' ')) || of.detail;
  return (
    <article class={`card node ${of.state}`} aria-label={of.name}>
      <div>
        <div class="bar">
          <h3 class="grow clip">
            {of.name} <span class="wiring muted">{wiring}</span>
          </h3>
          {children}
          <span class="pill">{of.state}</span>
        </div>
        <p class="muted clip" title={where}>
          {of.type} {where}
        </p>
      </div>
      <p>
        <span class="figure">{whole(figure)}</span> <span class="muted">{unit}</span>
      </p>
      <p class={of.cause ? 'cause clip' : 'muted clip'} title={of.cause ?? note}>
        {of.cause ?? note}
      </p>
    </article>
  );
}

function Pause({ kind, of: { name, state } }: { kind: string; of: SourceView | SinkView }) {
  const verb = state === 'paused' ? 'Resume' : 'Pause';
  return (
    <Action path={`/${kind}/${encodeURIComponent(name)}/${verb.toLowerCase()}`} label={`${verb} ${name}`}>
      {verb}
    </Action>
  );
}

function noteOf({ addresses, peerCount, dead, lastError }: SourceView | SinkView): string {
  const parts = [
    addresses.length > 0 && `${whole(peerCount)} connected`,
    dead > 0 && `${whole(dead)} dead`,
    lastError && `last error: ${lastError.message}`,
  ];
  return parts.filter(Boolean).join(' · ') || 'no errors';
}

/** `from` and `to` are heights, in percent. */
interface Edge {
  readonly from: number;
  readonly to: number;
  readonly rate: number;
  readonly isBlocked: boolean;
}

function Edges({ edges }: { edges: readonly Edge[] }) {
  return (
    <div class="edges">
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
        {edges.map(({ from, to, rate, isBlocked }) => (
          <path
            key={`${from} ${to}`}
            d={`M0 ${from}C55 ${from} 45 ${to} 100 ${to}`}
            class={isBlocked ? 'blocked' : rate > 0 ? 'flowing' : ''}
          />
        ))}
      </svg>
      {edges.map(({ from, to, rate }) => (
        <span key={`${from} ${to}`} style={{ top: `${(from + to) / 2}%` }}>
          {compact(rate)}/s
        </span>
      ))}
    </div>
  );
}

export function Graph({ topology: { sources, channels, sinks } }: { topology: TopologyView }) {
  const heightOf = (all: readonly { name: string }[], name: string): number =>
    (100 * (all.findIndex((each) => each.name === name) + 0.5)) / all.length;
  const inward = sources.flatMap(({ name, rate, state, channels: wired }) =>
    wired.map((channel) => ({
      from: heightOf(sources, name),
      to: heightOf(channels, channel),
      // A selector may give a channel only part of a source's events.
      rate: Math.min(rate, channels.find((each) => each.name === channel)?.rate ?? 0),
      isBlocked: state !== 'ok',
    })),
  );
  const outward = sinks.map(({ name, channel, rate, state }) => ({
    from: heightOf(channels, channel),
    to: heightOf(sinks, name),
    rate,
    isBlocked: state !== 'ok',
  }));

  return (
    <section class="graph" aria-label="Topology">
      <h2>Sources</h2>
      <div class="column">
        {sources.length === 0 && <p class="empty">None</p>}
        {sources.map((each) => (
          <Node
            key={each.name}
            of={each}
            figure={each.received}
            unit="received"
            note={noteOf(each)}
            wiring={`to ${each.channels.join(', ')}`}
          >
            <Pause kind="sources" of={each} />
          </Node>
        ))}
      </div>

      <Edges edges={inward} />
      <h2>Channels</h2>
      <div class="column">
        {channels.map((each) => (
          <Node
            key={each.name}
            of={each}
            figure={each.depth}
            unit={`waiting${each.oldestAgeMs ? `, oldest ${age(each.oldestAgeMs)}` : ''}`}
            note={`${whole(each.inFlight)} in flight · ${(each.bytes / 1e6).toFixed(1)} MB · ${each.durable ? 'durable' : 'in memory'}`}
          />
        ))}
      </div>

      <Edges edges={outward} />
      <h2>Sinks</h2>
      <div class="column">
        {sinks.length === 0 && <p class="empty">None</p>}
        {sinks.map((each) => (
          <Node
            key={each.name}
            of={each}
            figure={each.delivered}
            unit="delivered"
            note={noteOf(each)}
            wiring={`from ${each.channel}`}
          >
            <Pause kind="sinks" of={each} />
          </Node>
        ))}
      </div>
    </section>
  );
}
