/** Looks into a channel, be it that of a running agent or of a store that has been opened for the purpose. */

import { HeadgateError } from '../base/errors/error.ts';
import type { Clock } from '../base/time/clock.ts';
import type { Channel, ChannelControls } from '../components/channels/channel.ts';
import { eventAsJson } from '../event/json.ts';
import type { ChannelView, EventPage, EventView } from './views.ts';

export const PAGE_BYTES_MAX = 4 * 1024 * 1024;

export type Backlog = Pick<
  ChannelView,
  'name' | 'depth' | 'bytes' | 'inFlight' | 'oldestOffset' | 'oldestAgeMs' | 'nextOffset'
> & { groups: Omit<ChannelView['groups'][number], 'hasSink'>[] };

export function controlsOf({ controls, name }: Channel): ChannelControls {
  if (controls) return controls;
  throw new HeadgateError('INVALID_STATE', `the events of ${name} are in Kafka; use Kafka's own tools for this`);
}

export function named<T>(all: ReadonlyMap<string, T>, kind: string, name: string): T {
  const found = all.get(name);
  if (found) return found;
  throw new HeadgateError(
    'NOT_FOUND',
    `there is no ${kind} ${name}; there are: ${[...all.keys()].join(', ') || 'none'}`,
  );
}

/** The controls of a channel that is known to have the group. */
export function controlsFor(channel: Channel, group: string): ChannelControls {
  named(new Map(channel.status().groups.map((each) => [each.name, each])), 'group', group);
  return controlsOf(channel);
}

/** How near it is to whichever limit it will reach first, from 0 to `whole`. A rewind or a reload can leave it past one. */
export function fillOf(channel: Channel, whole = 1): number {
  const [{ depth, bytes }, { capacity, byteCapacity }] = [channel.status(), channel.limits];
  return Math.min(whole, Math.max((whole * depth) / capacity, (whole * bytes) / byteCapacity));
}

export async function backlogOf(channel: Channel, clock: Clock): Promise<Backlog> {
  const { name, controls } = channel;
  const status = channel.status();
  const groups = await Promise.all(
    status.groups.map(async (group) => {
      const oldestOffset = controls?.firstWaiting(group.name);
      // The figures matter most when the store is failing, so they must not fail with it.
      const row = oldestOffset === undefined ? undefined : await controls?.rowFrom(oldestOffset).catch(() => undefined);
      return { ...group, oldestOffset, oldestAgeMs: row && Math.max(0, clock.now() - row.storedAt) };
    }),
  );
  const [slowest] = groups.toSorted(
    (a, b) => (a.oldestOffset ?? Number.MAX_VALUE) - (b.oldestOffset ?? Number.MAX_VALUE),
  );
  const inFlight = groups.reduce((sum, group) => sum + group.inFlight, 0);
  return { ...slowest, name, depth: status.depth, bytes: status.bytes, inFlight, nextOffset: controls?.end, groups };
}

export interface PeekOptions {
  /** By default the oldest that is waiting. */
  readonly offset?: number | undefined;
  readonly limit: number;
  readonly bodyBytesMax?: number | undefined;
}

/** The events that the channel still has, from an offset on. Nothing is leased or changed. */
export async function peek(channel: Channel, { offset, limit, bodyBytesMax }: PeekOptions): Promise<EventPage> {
  const controls = controlsOf(channel);
  const events: EventView[] = [];
  let [next, bytes] = [offset ?? controls.firstWaiting() ?? controls.end, 0];
  while (events.length < limit && bytes < PAGE_BYTES_MAX) {
    const row = await controls.rowFrom(next);
    if (!row) break;
    const start = Math.max(0, next - row.first);
    const fitting = Math.max(1, row.batch.countWithin(start, PAGE_BYTES_MAX - bytes));
    const part = row.batch.slice(start, start + Math.min(fitting, limit - events.length));
    next = row.first + start;
    bytes += part.bytes.length;
    for (const event of part)
      events.push({
        offset: next,
        storedAt: row.storedAt,
        waitingFor: controls.waitingFor(next++),
        ...eventAsJson(event, bodyBytesMax),
      });
  }
  return { events, next };
}
