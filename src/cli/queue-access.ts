/** The channels that `headgate queue` works on: through a running agent, or straight in a stopped store. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Backlog, backlogOf, controlsOf, named, type PeekOptions, peek } from '../admin/queue.ts';
import type { ChannelView, EventPage } from '../admin/views.ts';
import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { createLogger } from '../base/log/logger.ts';
import { systemClock as clock } from '../base/time/clock.ts';
import type { Channel, Verdict } from '../components/channels/channel.ts';
import { NO_LIMITS } from '../components/channels/storage/limits.ts';
import { LogChannel } from '../components/channels/storage/log-channel.ts';
import { StoredLog } from '../components/channels/storage/stored-log.ts';
import type { EventBatch } from '../event/batch.ts';
import { eventAsJson } from '../event/json.ts';
import { STORE_FILE } from '../store/schema.ts';
import { Store } from '../store/store.ts';
import { Transaction } from '../store/transaction.ts';
import { type AdminFlags, ask, channelPath } from './admin-client.ts';

export interface QueueFlags extends AdminFlags {
  readonly dataDir?: string;
  readonly json?: boolean;
}

export interface Queues {
  list(): Promise<Backlog[]>;
  peek(channel: string, options: PeekOptions): Promise<EventPage>;
  put(channel: string, batch: EventBatch): Promise<unknown>;
  verify(channel: string, onProgress: (events: number) => void): Promise<Verdict>;
}

export function checkHasStore(directory: string): void {
  if (!existsSync(join(directory, STORE_FILE)))
    throw new HeadgateError(
      'NOT_FOUND',
      `there is no ${STORE_FILE} in ${directory}; an agent logs its store's path when it starts`,
    );
}

function throughAgent(flags: AdminFlags): Queues {
  return {
    list: () => ask<ChannelView[]>(flags, '/channels'),
    peek: (channel, { offset, limit }) =>
      ask(flags, `${channelPath(channel)}/events?limit=${limit}${offset === undefined ? '' : `&offset=${offset}`}`),
    put: (channel, batch) =>
      ask(flags, `${channelPath(channel)}/events`, { events: Array.from(batch, (event) => eventAsJson(event)) }),
    verify: (channel) => ask(flags, `${channelPath(channel)}/verify`, {}),
  };
}

async function inStore(store: Store): Promise<Queues> {
  const channels = new Map<string, Channel>();
  const log = createLogger();
  for (const { name } of await store.query('listChannels')) {
    const stored = await StoredLog.open(store, { name, groups: [], log, clock, retainMs: Number.POSITIVE_INFINITY });
    channels.set(name, new LogChannel(stored, { name, limits: NO_LIMITS, clock }));
  }
  const channel = (name: string): Channel => named(channels, 'channel', name);
  return {
    list: () => Promise.all(Array.from(channels.values(), (each) => backlogOf(each, clock))),
    peek: (name, options) => peek(channel(name), options),
    put: (name, batch) => Transaction.run((transaction) => channel(name).put(batch, transaction)),
    verify: (name, onProgress) => controlsOf(channel(name)).verify(onProgress),
  };
}

export async function withQueues(flags: QueueFlags, work: (queues: Queues) => Promise<void>): Promise<void> {
  const hint =
    (code: string, remedy: string) =>
    (error: unknown): never => {
      throw codeOf(error) === code ? new HeadgateError('INVALID_ARGUMENT', `${messageOf(error)}. ${remedy}`) : error;
    };
  if (flags.dataDir === undefined)
    return work(throughAgent(flags)).catch(hint('CONNECTION_FAILED', 'For a stopped agent, give --data-dir'));
  checkHasStore(flags.dataDir);
  const store = await Store.open(flags.dataDir, { log: createLogger() }).catch(
    hint('STORE_IN_USE', 'To go through the running agent, leave out --data-dir'),
  );
  try {
    await work(await inStore(store));
  } finally {
    await store.close();
  }
}
