import { DEFAULT_GROUP } from '../store/ledger.ts';
import type { AgentPlan, ComponentPlan, SourcePlan } from './plan.ts';

function label({ name, component }: ComponentPlan): string {
  return `${name} (${[component.type, component.detail].filter(Boolean).join(' ')})`;
}

function sourceLabel(source: SourcePlan): string {
  const selector = source.selector.type === 'replicating' ? [] : [source.selector];
  return [
    label(source),
    ...[...source.interceptors.map(({ component }) => component), ...selector].map(({ type }) => type),
  ].join(' › ');
}

/** The agent as lines of text: each channel with its sources on the left and its sinks on the right. */
export function drawTopology({ sources, channels, sinks, sinkGroups }: AgentPlan): string[] {
  const blocks = channels.map((channel) => ({
    left: sources.filter((source) => source.channels.includes(channel.name)).map(sourceLabel),
    middle: label(channel),
    right: sinks
      .filter((sink) => sink.channel === channel.name)
      .map((sink) =>
        [
          label(sink),
          sink.group !== DEFAULT_GROUP && `group ${sink.group}`,
          ...sinkGroups.filter((group) => group.sinks.includes(sink.name)).map((group) => `in ${label(group)}`),
        ]
          .filter(Boolean)
          .join(', '),
      ),
  }));
  const leftWidth = Math.max(0, ...blocks.flatMap(({ left }) => left.map(({ length }) => length)));
  const middleWidth = Math.max(0, ...blocks.map(({ middle }) => middle.length));
  return blocks.flatMap(({ left, middle, right }) =>
    Array.from({ length: Math.max(1, left.length, right.length) }, (_, row) => {
      const inward = row === 0 ? (left.length > 1 ? '─┬─▶' : '───▶') : row < left.length - 1 ? '─┤  ' : '─┘  ';
      const outward = row === 0 ? (right.length > 1 ? '─┬─▶' : '───▶') : row < right.length - 1 ? ' ├─▶' : ' └─▶';
      return [
        (left[row] ?? '').padEnd(leftWidth),
        left[row] ? inward : '    ',
        (row === 0 ? middle : '').padEnd(middleWidth),
        right[row] ? `${outward} ${right[row]}` : '',
      ]
        .join(' ')
        .trimEnd();
    }),
  );
}
