/** What an operator does to a group's events, be it in a running agent or in a store that has been opened for it. */
import { HeadgateError } from '../base/errors/error.ts';
import type { Channel, ClaimOptions, RewindPoint } from '../components/channels/channel.ts';
import { EventBatch } from '../event/batch.ts';
import type { Store } from '../store/store.ts';
import { Transaction } from '../store/transaction.ts';
import { controlsFor } from './queue.ts';
import type { RewindView } from './views.ts';

/** A dead letter's name for the group that it was taken out of. */
export const groupComponent = (channel: string, group: string): string => `${channel}/${group}`;

export interface SetAsideOptions {
  readonly group: string;
  readonly offset: number;
  readonly reason?: string | undefined;
}

/** Makes a dead letter of one waiting event, in the transaction that acknowledges it for the group. */
export async function setAside(
  { channel, store }: { readonly channel: Channel; readonly store: Store },
  { group, offset, reason }: SetAsideOptions,
  options: ClaimOptions,
): Promise<void> {
  const controls = controlsFor(channel, group);
  const taken = await controls.claim(group, offset, options);
  const event = `the event at offset ${offset} of ${channel.name}`;
  if (!taken && offset < controls.end && controls.waitingFor(offset).includes(group))
    throw new HeadgateError(
      'INVALID_STATE',
      `${event} is in a delivery that has not ended; pause the sink, and try again once it holds no lease`,
    );
  if (!taken)
    throw new HeadgateError(
      'NOT_FOUND',
      `${event} does not wait for the group ${group}; it may have just been delivered`,
    );
  const letter = {
    kind: 'group' as const,
    component: groupComponent(channel.name, group),
    reason: `an operator set it aside, from offset ${offset}${reason ? `: ${reason}` : ''}`,
    event: EventBatch.concat(taken.parts).bytes,
  };
  await Transaction.run(async (transaction) => {
    await store.deadLetters.add([letter], transaction);
    taken.lease.acknowledge(transaction);
  }).finally(() => taken.lease.release());
}

/** Says so if the channel no longer reaches back to the point, lest a part of a replay pass for all of it. */
export async function rewind(channel: Channel, group: string, point: RewindPoint): Promise<RewindView> {
  if ((point.offset === undefined) === (point.time === undefined))
    throw new HeadgateError('INVALID_ARGUMENT', 'give either offset or time');
  const controls = controlsFor(channel, group);
  const count = await controls.rewind(group, point);
  const { first = controls.end, storedAt } = (await controls.rowFrom(0)) ?? {};
  const reaches =
    point.time === undefined ? first <= (point.offset ?? 0) : (storedAt ?? Number.POSITIVE_INFINITY) < point.time;
  if (reaches || first === 0) return { count };
  const kept =
    storedAt === undefined
      ? 'no events'
      : `nothing before offset ${first}, stored at ${new Date(storedAt).toISOString()}`;
  return { count, warning: `${channel.name} has ${kept}; its retain says how long delivered events are kept` };
}
