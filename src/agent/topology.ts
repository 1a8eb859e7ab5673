import { DEFAULT_GROUP } from '../store/ledger.ts';
import type { AgentPlan, ComponentPlan } from './plan.ts';

function label({ name, component }: Pick<ComponentPlan<never, unknown>, 'name' | 'component'>): string {
  return `${name} (${[component.type, component.detail].filter(Boolean).join(' ')})`;
}

/** The agent as lines of text: each channel with its sources on the left and its sinks on the right. */
export function drawTopology({ sources, channels, sinks }: AgentPlan): string[] {
  const blocks = channels.map((channel) => ({
    left: sources.filter((source) => source.channels.includes(channel.name)).map(label),
    middle: label(channel),
    right: sinks
      .filter((sink) => sink.channel === channel.name)
      .map((sink) => label(sink) + (sink.group === DEFAULT_GROUP ? '' : `, group ${sink.group}`)),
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
