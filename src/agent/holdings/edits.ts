/** Drops and moves holdings that nothing is using. Each step commits by itself, so one that is cut short can be repeated. */

import { HeadgateError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { DO_NOT_WAIT } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Channel } from '../../components/channels/channel.ts';
import { openAsItIs } from '../../components/channels/storage/as-it-is.ts';
import type { LogChannel } from '../../components/channels/storage/log-channel.ts';
import { EventBatch } from '../../event/batch.ts';
import { changeOf } from '../../store/group-commit.ts';
import { DEFAULT_GROUP, Ledger } from '../../store/ledger.ts';
import type { Operation } from '../../store/operations.ts';
import { StoredPositions } from '../../store/positions.ts';
import { RangeSet } from '../../store/ranges.ts';
import type { Store } from '../../store/store.ts';
import { Transaction } from '../../store/transaction.ts';
import { type HoldingName, jobPrefix } from './holding.ts';

const MOVE_LIMITS = { eventsMax: 10_000, bytesMax: 4 * 1024 * 1024 };
const LETTERS_PER_MOVE = 1000;

export interface Tools {
  readonly log: Logger;
  readonly clock: Clock;
}

export async function withStoredChannel<T>(
  store: Store,
  name: string,
  tools: Tools,
  work: (channel: LogChannel) => Promise<T>,
): Promise<T> {
  const channel = await openAsItIs(store, name, tools);
  return work(channel).finally(() => channel.close());
}

/** The scopes and channels that make up a holding. */
async function partsOf(store: Store, { kind, name }: HoldingName) {
  const isPart = (each: string): boolean => (kind === 'job' ? each.startsWith(jobPrefix(name)) : each === name);
  const [scopes, channels] = [await store.query('listScopes', ''), await store.query('listChannels')];
  return {
    scopes: kind === 'channel' ? [] : scopes.filter(isPart),
    channels: kind === 'positions' ? [] : channels.filter((channel) => isPart(channel.name)),
  };
}

export async function hasState(store: Store, holding: HoldingName): Promise<boolean> {
  return (await partsOf(store, holding)).scopes.length > 0;
}

/** An emptied channel keeps its next offset, so that no offset is ever used twice. */
export async function drop(store: Store, holding: HoldingName): Promise<void> {
  const { scopes, channels } = await partsOf(store, holding);
  await store.commit([
    changeOf(
      ...scopes.map((scope): Operation => ({ kind: 'clearState', scope })),
      ...channels.flatMap(({ id, end }): Operation[] => [
        { kind: 'deleteRows', channel: id, range: [0, end] },
        { kind: 'saveChannel', id, end, cursors: [{ group: DEFAULT_GROUP, acked: [[0, end]], waitingBytes: 0 }] },
      ]),
    ),
  ]);
}

/** Moves a stored channel's waiting events. What it had retained stays. */
export async function emptyInto(to: Channel, store: Store, name: string, tools: Tools): Promise<void> {
  const { id, end, cursors } = await store.query('loadChannel', name);
  const waiting = RangeSet.of([[0, end]]).minus(Ledger.restore(end, cursors).finished);
  await withStoredChannel(store, name, tools, (from) => moveEvents(from, to));
  // From the start of the first row, which may have been delivered in part.
  const first = (await store.query('readRowFrom', id, waiting.ranges[0]?.[0] ?? end))?.first ?? end;
  await store.commit([changeOf({ kind: 'deleteRows', channel: id, range: [first, end] })]);
}

/** The events of a lone group are for everyone; else each group's go to its namesake. */
async function moveEvents(from: Channel, to: Channel): Promise<void> {
  const { groups } = from.status();
  const known = to.status().groups.map(({ name }) => name);
  const lacking = groups.length > 1 && groups.find(({ name, depth }) => depth > 0 && !known.includes(name));
  if (lacking) {
    const remedy = `give ${to.name} a sink in that group, or first drop or rename the group`;
    throw new HeadgateError(
      'INVALID_STATE',
      `${lacking.depth} events wait for the group ${lacking.name}, which ${to.name} lacks; ${remedy}`,
    );
  }
  const limits = {
    eventsMax: Math.min(MOVE_LIMITS.eventsMax, Math.ceil(to.limits.capacity / 10)),
    bytesMax: Math.min(MOVE_LIMITS.bytesMax, to.limits.byteCapacity / 10),
  };
  for (const { name } of groups) {
    const take = () => from.consumer(name).take(limits, DO_NOT_WAIT);
    for (let taken = await take(); taken; taken = await take()) {
      const { parts, lease } = taken;
      await Transaction.run(async (transaction) => {
        await to.put(EventBatch.concat(parts), transaction, groups.length > 1 ? { onlyFor: name } : {});
        lease.acknowledge(transaction);
      }).finally(() => lease.release());
    }
  }
}

export interface Move {
  readonly from: Store;
  readonly to: Store;
  readonly holding: HoldingName;
  /** It must have no positions or state in `to`. */
  readonly newName: string;
}

export async function move({ from, to, holding, newName }: Move, tools: Tools): Promise<void> {
  const { scopes, channels } = await partsOf(from, holding);
  const renamed = (name: string): string =>
    holding.kind === 'job' ? jobPrefix(newName) + name.slice(jobPrefix(holding.name).length) : newName;
  const existing = await to.query('listChannels');
  const renames: Operation[] = [];
  for (const { id, name, cursors } of channels) {
    const isNew = !existing.some((channel) => channel.name === renamed(name));
    if (from === to && isNew) renames.push({ kind: 'renameChannel', id, to: renamed(name) });
    else
      await withStoredChannel(to, renamed(name), tools, async (target) => {
        if (isNew) await target.controls.assign(new Map(cursors.map(({ group, sinks = [] }) => [group, sinks])));
        await emptyInto(target, from, name, tools);
      });
  }
  if (from === to)
    return to.commit([
      changeOf(...renames, ...scopes.map((scope): Operation => ({ kind: 'renameScope', scope, to: renamed(scope) }))),
    ]);
  // In one commit, since a part of a job's state is of no use.
  const copies: Operation[] = [];
  for (const scope of scopes)
    copies.push({
      kind: 'writeState',
      scope: renamed(scope),
      writes: [...(await new StoredPositions(from, scope).read())],
    });
  await to.commit([changeOf(...copies)]);
  await from.commit([changeOf(...scopes.map((scope): Operation => ({ kind: 'clearState', scope })))]);
}

export async function moveDeadLetters(from: Store, to: Store): Promise<void> {
  const pageAfter = (id = 0) => from.query('readDeadLetters', id, LETTERS_PER_MOVE);
  for (let page = await pageAfter(); page.length > 0; page = await pageAfter(page.at(-1)?.id)) {
    // A damaged one stays, since its copy would get a good checksum.
    const letters = page.filter(({ isIntact }) => isIntact);
    await Transaction.run(async (transaction) => {
      await to.deadLetters.add(letters, transaction);
      await from.deadLetters.remove(letters, transaction);
    });
  }
}
