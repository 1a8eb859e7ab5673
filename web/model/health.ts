/** What is wrong with the agent, as a list for the overview and in two words for the pill. */
import type { SinkView, TopologyView } from '../api.ts';
import { type Kind, linkTo } from '../route.ts';
import { layOut, pick } from './layout.ts';

export type Tone = SinkView['state'];

export interface Trouble {
  readonly tone: Tone;
  readonly headline: string;
  readonly cause: string;
  /** Where it can be solved. */
  readonly link?: string;
}

const WORST_FIRST: readonly Tone[] = ['failing', 'stalled', 'behind', 'paused'];

export const isFailing = (troubles: readonly Trouble[]): boolean => troubles.some(({ tone }) => tone === 'failing');

export function troublesOf(topology: TopologyView): Trouble[] {
  const { unready, sources, channels, sinks } = topology;
  // A channel's cause names the sinks that are behind it.
  const isExplained = ({ name, state, cause }: SinkView): boolean =>
    state !== 'failing' && channels.some((channel) => channel.cause?.includes(`${name}: ${cause}`));
  const ofKind = (
    kind: Kind,
    all: readonly Pick<SinkView, 'name' | 'state' | 'cause'>[],
    names: readonly string[],
  ): Trouble[] =>
    pick(all, names)
      .filter(({ state }) => state !== 'ok')
      .map(({ name, state, cause = '' }) => ({
        tone: state,
        headline: `${name} is ${state}.`,
        cause,
        link: linkTo(kind, { name }),
      }));
  const unexplained = sinks.filter((sink) => !isExplained(sink));
  // Trouble spreads upstream, so in each lane the likeliest root comes first.
  const components = layOut(topology)
    .map((lane) => [
      ...ofKind('sinks', unexplained, lane.sinks),
      ...ofKind('channels', channels, [lane.channel]),
      ...ofKind('sources', sources, lane.sources),
    ])
    .sort((a, b) => Number(isFailing(b)) - Number(isFailing(a)))
    .flat();
  return [
    ...unready
      .filter((reason) => !components.some(({ cause }) => cause === reason))
      .map((cause): Trouble => ({ tone: 'failing', headline: 'Not ready.', cause })),
    ...components,
  ];
}

/** It is green only if nothing at all is wrong. */
export function verdictOf(topology: TopologyView): { tone: Tone; text: string } {
  if (topology.unready.length > 0) return { tone: 'failing', text: 'Not ready' };
  const components = [...topology.sources, ...topology.channels, ...topology.sinks];
  if (topology.rejectedReload && !components.some(({ state }) => state === 'failing'))
    return { tone: 'failing', text: 'Reload rejected' };
  for (const tone of WORST_FIRST) {
    const { length } = components.filter(({ state }) => state === tone);
    if (length > 0) return { tone, text: `${length} ${tone}` };
  }
  return { tone: 'ok', text: 'Ready' };
}
