/** The screen of `headgate top`. */
import type { TopologyView } from '../admin/views.ts';
import { counted, formatBytes, type HoldingName } from '../agent/holdings/holding.ts';
import { printable } from '../base/log/printable.ts';
import { formatAge, formatTable } from './table.ts';

export interface Overview extends TopologyView {
  /** Undefined if the agent could not list them. */
  readonly holdings: readonly (HoldingName & { readonly summary: string; readonly remedy: string })[] | undefined;
}

export function drawOverview(overview: Overview): string {
  const paragraph = (lines: readonly string[]): string => lines.map((line) => `${printable(line)}\n`).join('');
  const parts = [
    paragraph([titleOf(overview)]),
    paragraph(rejectionOf(overview)),
    tableOf(overview),
    paragraph(troublesOf(overview)),
    paragraph(storesOf(overview)),
  ];
  return parts.filter(Boolean).join('\n');
}

function titleOf({ agent, unready, sources }: Overview): string {
  if (unready.length > 0) return `Agent ${agent} is not ready: ${unready.join('; ')}`;
  const troubled = sources.filter(({ state }) => state !== 'ok').map(({ name, state }) => `${name} is ${state}`);
  return `Agent ${agent} is ${troubled.length > 0 ? `up, but ${troubled.join(' and ')}` : 'ready'}`;
}

function rejectionOf({ rejectedReload, time }: Overview): string[] {
  if (!rejectedReload) return [];
  return [
    `A reload was rejected ${formatAge(Math.max(0, time - rejectedReload.time))} ago. Mend the file before the next restart.`,
    rejectedReload.message,
    ...rejectedReload.problems.flatMap((problem) => problem.split('\n')),
  ];
}

function tableOf({ sources, channels, sinks }: Overview): string {
  const start = (kind: string, { name, type, state, rate }: Overview['sources' | 'channels' | 'sinks'][number]) => [
    kind,
    name,
    type,
    state,
    rate,
  ];
  return formatTable(
    ['KIND', 'NAME', 'TYPE', 'STATE', 'EVENTS/S', 'TOTAL', 'WAITING', 'FULL', 'IN FLIGHT', 'OLDEST', 'PEERS', 'DEAD'],
    [
      ...sources.map((each) => [...start('source', each), each.received, '', '', '', '', each.peerCount, each.dead]),
      ...channels.map((each) => [
        ...start('channel', each),
        each.counts.put,
        each.depth,
        `${Math.floor(100 * each.fill)}%`.padStart(4),
        each.inFlight,
        formatAge(each.oldestAgeMs),
      ]),
      ...sinks.map((each) => [...start('sink', each), each.delivered, '', '', '', '', each.peerCount, each.dead]),
    ],
  );
}

function troublesOf({ sources, channels, sinks, holdings = [] }: Overview): string[] {
  const isListed = (channel: string, group: string): boolean =>
    holdings.some((each) => each.channel === channel && each.name === group);
  return [
    ...[...sources, ...channels, ...sinks].flatMap(({ name, state, cause }) =>
      cause ? `${name} is ${state}: ${cause}` : [],
    ),
    ...channels.flatMap(({ name, groups }) =>
      groups
        .filter((group) => !group.hasSink && !isListed(name, group.name))
        .map(
          (group) =>
            `The group ${group.name} of ${name} has no sink, and holds ${counted(group.depth, 'event')} (${formatBytes(group.bytes)})`,
        ),
    ),
  ];
}

function storesOf({ stores, holdings }: Overview): string[] {
  return [
    ...stores.map(
      ({ path, bytes, freeBytes }) =>
        `Store ${path}: ${formatBytes(bytes)}${freeBytes === undefined ? '' : `, with ${formatBytes(freeBytes)} free on its disk`}`,
    ),
    ...(holdings?.flatMap(({ summary, remedy }) => [summary, `  remedy: ${remedy}`]) ?? [
      'What is stored under names that are no longer configured could not be listed',
    ]),
  ];
}
