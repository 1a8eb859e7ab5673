/** The commands of `headgate queue` that find an event, and those that act on a group or a store. */

import type { SearchOptions } from '../admin/search.ts';
import type { EventView } from '../admin/views.ts';
import { counted } from '../agent/holdings/holding.ts';
import { HeadgateError } from '../base/errors/error.ts';
import { printable } from '../base/log/printable.ts';
import { chooseChannel } from './admin-client.ts';
import { eventLine, jsonLine, writeOut } from './output.ts';
import { formatCount, Progress } from './progress.ts';
import type { Group, QueueFlags, Queues } from './queue-access.ts';

const PAGE_EVENTS = 1000;

interface GroupFlags extends QueueFlags {
  readonly group?: string;
}

const report = ({ json }: QueueFlags, result: object, sentence: string): Promise<void> =>
  writeOut(json ? jsonLine(result) : `${printable(sentence)}\n`);

/** The group that was named, or else the channel's only one. */
async function chooseGroup(queues: Queues, given: string | undefined, { group }: GroupFlags): Promise<Group> {
  const all = await queues.list();
  const channel = chooseChannel(given, all);
  const [only, ...others] = all.find(({ name }) => name === channel)?.groups.map(({ name }) => name) ?? [];
  if (group !== undefined || others.length === 0) return { channel, group: group ?? only ?? 'default' };
  throw new HeadgateError(
    'INVALID_ARGUMENT',
    `name a group with --group; ${channel} has: ${[only, ...others].join(', ')}`,
  );
}

function foundLine(event: EventView): string {
  const { storedAt = 0, waitingFor = [] } = event;
  const state = waitingFor.length > 0 ? `waits:${waitingFor.join(',')}` : 'delivered';
  return eventLine(event, [new Date(storedAt).toISOString(), state]);
}

export async function search(
  queues: Queues,
  given: string | undefined,
  flags: QueueFlags & Omit<SearchOptions, 'limit'> & { readonly count: number },
): Promise<void> {
  const { text, pattern, header, ignoreCase, since, until, count } = flags;
  const [channel, progress] = [chooseChannel(given, await queues.list()), new Progress()];
  let [found, scanned, after]: [number, number, string | undefined] = [0, 0, undefined];
  try {
    do {
      const limit = Math.min(PAGE_EVENTS, count - found);
      const page = await queues.search(channel, { text, pattern, header, ignoreCase, since, until, after, limit });
      [found, scanned, after] = [found + page.events.length, scanned + page.scanned, page.next];
      if (page.events.length > 0) progress.clear();
      await writeOut(page.events.map(flags.json ? jsonLine : foundLine).join(''));
      progress.update(() => `${Math.floor(100 * page.progress)}% searched, ${formatCount(found)} found`);
    } while (after !== undefined && found < count);
  } finally {
    progress.clear();
  }
  const rest = after === undefined ? '' : ' The search stopped there; raise --count for more.';
  progress.note(`Found ${formatCount(found)} among ${counted(scanned, 'event')}.${rest}`);
}

export async function rewind(
  queues: Queues,
  given: string | undefined,
  flags: GroupFlags & { readonly offset?: number; readonly since?: number },
): Promise<void> {
  const { offset, since: time } = flags;
  if ((offset === undefined) === (time === undefined))
    throw new HeadgateError('INVALID_ARGUMENT', 'give either --since or --offset');
  const target = await chooseGroup(queues, given, flags);
  const result = await queues.rewind(target, { offset, time });
  if (result.warning) new Progress().note(`Warning: ${result.warning}.`);
  await report(
    flags,
    result,
    `The group ${target.group} of ${target.channel} gets ${counted(result.count, 'event')} again.`,
  );
}

export async function skip(
  queues: Queues,
  given: string | undefined,
  flags: GroupFlags & { readonly count: number },
): Promise<void> {
  const target = await chooseGroup(queues, given, flags);
  const result = await queues.skip(target, flags.count);
  const rest = result.count < flags.count ? ' No more were waiting, apart from any in flight.' : '';
  await report(
    flags,
    result,
    `Skipped ${counted(result.count, 'event')} for the group ${target.group} of ${target.channel}.${rest}`,
  );
}

export async function setAside(
  queues: Queues,
  given: string | undefined,
  flags: GroupFlags & { readonly offset: number; readonly reason?: string },
): Promise<void> {
  const { offset, reason } = flags;
  const target = await chooseGroup(queues, given, flags);
  await queues.setAside(target, { offset, reason });
  await report(
    flags,
    { count: 1 },
    `The event at offset ${offset} is now a dead letter of the group ${target.group} of ${target.channel}.`,
  );
}

export async function backUp(queues: Queues, flags: QueueFlags): Promise<void> {
  const progress = new Progress();
  progress.update(() => 'Copying...');
  const result = await queues.backUp().finally(() => progress.clear());
  await writeOut(flags.json ? jsonLine(result) : result.directories.map((each) => `${printable(each)}\n`).join(''));
}
