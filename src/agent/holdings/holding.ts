/**
 * A holding is something that a store has under a name. The rule for all of them: what the configuration no longer
 * names is kept, is shown with its size, and goes only by an operator's command.
 */
import type { Inventory, InventoryChannel } from '../../store/inventory.ts';
import { Ledger } from '../../store/ledger.ts';

export const HOLDING_KINDS = ['channel', 'group', 'positions', 'job', 'store'] as const;

export interface HoldingName {
  readonly kind: (typeof HOLDING_KINDS)[number];
  /** For positions, `source/NAME/TYPE` or `sink/NAME/TYPE`; for a store, its directory. */
  readonly name: string;
  /** A group's. */
  readonly channel?: string | undefined;
}

export interface Holding extends HoldingName {
  /** Those that wait. */
  readonly events?: number;
  readonly bytes: number;
  /** The same in words. */
  readonly size: string;
}

/** A job's channels and scopes have this in front of their names. */
export const jobPrefix = (job: string): string => `job/${job}/`;

export const jobOf = (name: string): string | undefined => /^job\/([^/]*)\//.exec(name)?.[1];

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? counted(bytes, 'byte') : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}

export function backlogHolding(name: HoldingName, events: number, bytes: number, more = ''): Holding {
  return { ...name, events, bytes, size: `${counted(events, 'waiting event')}, ${formatBytes(bytes)}${more}` };
}

const backlogOf = ({ end, cursors }: InventoryChannel) => Ledger.restore(end, cursors).backlog;

/** A channel's only group is not a holding of its own: its backlog is the channel's. */
export function groupsIn(channel: string, ledger: Ledger): Holding[] {
  return (ledger.groups.length > 1 ? ledger.groups : []).map((name) =>
    backlogHolding({ kind: 'group', name, channel }, ledger.waiting(name).size, ledger.waitingBytes(name)),
  );
}

export function channelsIn({ channels }: Inventory): Holding[] {
  return channels.flatMap((channel) => {
    const { name, retained } = channel;
    const { events, bytes } = backlogOf(channel);
    if (jobOf(name) !== undefined || events + retained === 0) return [];
    const more = retained > 0 ? `, and ${counted(retained, 'retained event')}` : '';
    return backlogHolding({ kind: 'channel', name }, events, bytes, more);
  });
}

export function positionsIn({ scopes }: Inventory): Holding[] {
  return scopes
    .filter(({ scope }) => /^(?:source|sink)\//.test(scope))
    .map(({ scope, entries, bytes }) => ({
      kind: 'positions',
      name: scope,
      bytes,
      size: `${counted(entries, 'entry', 'entries')}, ${formatBytes(bytes)}`,
    }));
}

export function jobsIn({ channels, scopes }: Inventory): Holding[] {
  const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
  const waiting = channels.map((channel) => ({ ...channel, ...backlogOf(channel) })).filter(({ events }) => events > 0);
  const names = [...scopes.map(({ scope }) => scope), ...waiting.map(({ name }) => name)].flatMap(
    (name) => jobOf(name) ?? [],
  );
  return [...new Set(names)].map((name) => {
    const own = scopes.filter(({ scope }) => jobOf(scope) === name);
    const inputs = waiting.filter((channel) => jobOf(channel.name) === name);
    const [events, bytes] = [
      sum(inputs.map((input) => input.events)),
      sum([...own, ...inputs].map((part) => part.bytes)),
    ];
    const state = counted(sum(own.map(({ entries }) => entries)), 'entry', 'entries');
    const size = [state, events > 0 && counted(events, 'waiting event'), formatBytes(bytes)].filter(Boolean).join(', ');
    return { kind: 'job', name, ...(events > 0 && { events }), bytes, size };
  });
}

/** Everything, whether or not a configuration names it. */
export function holdingsIn(inventory: Inventory): Holding[] {
  const groups = inventory.channels.flatMap(({ name, end, cursors }) => groupsIn(name, Ledger.restore(end, cursors)));
  return [...channelsIn(inventory), ...groups, ...positionsIn(inventory), ...jobsIn(inventory)];
}
