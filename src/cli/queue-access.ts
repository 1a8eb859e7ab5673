/** The channels that `headgate queue` works on: through a running agent, or straight in a stopped store. */

import { rewind, setAside } from '../admin/interventions.ts';
import { type Backlog, backlogOf, controlsFor, controlsOf, named, type PeekOptions, peek } from '../admin/queue.ts';
import { Searcher, type SearchOptions } from '../admin/search.ts';
import type { ChannelView, EventPage, RewindView, SearchPage } from '../admin/views.ts';
import { createLogger } from '../base/log/logger.ts';
import { DO_NOT_WAIT } from '../base/time/abort.ts';
import { systemClock as clock } from '../base/time/clock.ts';
import type { Channel, RewindPoint, Verdict } from '../components/channels/channel.ts';
import { openAsItIs } from '../components/channels/storage/as-it-is.ts';
import type { EventBatch } from '../event/batch.ts';
import { eventAsJson } from '../event/json.ts';
import { backUp } from '../store/backup.ts';
import type { Store } from '../store/store.ts';
import { Transaction } from '../store/transaction.ts';
import { type AdminFlags, ask, channelPath } from './admin-client.ts';
import { checkHasStore, suggestDataDir, withStoppedStore } from './stopped-store.ts';

export interface QueueFlags extends AdminFlags {
  readonly dataDir?: string;
  readonly json?: boolean;
}

export interface Group {
  readonly channel: string;
  readonly group: string;
}

export interface Queues {
  list(): Promise<Backlog[]>;
  peek(channel: string, options: PeekOptions): Promise<EventPage>;
  put(channel: string, batch: EventBatch): Promise<unknown>;
  verify(channel: string, onProgress: (events: number) => void): Promise<Verdict>;
  search(channel: string, options: SearchOptions): Promise<SearchPage>;
  rewind(group: Group, point: RewindPoint): Promise<RewindView>;
  skip(group: Group, count: number): Promise<{ count: number }>;
  setAside(group: Group, event: { offset: number; reason: string | undefined }): Promise<unknown>;
  backUp(): Promise<{ directories: string[] }>;
}

const isoOf = (time: number | undefined): string | undefined =>
  time === undefined ? time : new Date(time).toISOString();

const queryOf = (parameters: object): URLSearchParams =>
  new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== undefined));

function throughAgent(flags: AdminFlags): Queues {
  const act = <T>({ channel, group }: Group, action: string, body: object): Promise<T> =>
    ask(flags, `${channelPath(channel)}/groups/${encodeURIComponent(group)}/${action}`, body);
  return {
    list: () => ask<ChannelView[]>(flags, '/channels'),
    peek: (channel, options) => ask(flags, `${channelPath(channel)}/events?${queryOf(options)}`),
    put: (channel, batch) =>
      ask(flags, `${channelPath(channel)}/events`, { events: Array.from(batch, (event) => eventAsJson(event)) }),
    verify: (channel) => ask(flags, `${channelPath(channel)}/verify`, {}),
    search: (channel, { since, until, ...rest }) =>
      ask(flags, `${channelPath(channel)}/search?${queryOf({ ...rest, since: isoOf(since), until: isoOf(until) })}`),
    rewind: (group, { offset, time }) => act(group, 'rewind', { offset, time: isoOf(time) }),
    skip: (group, count) => act(group, 'skip', { count }),
    setAside: (group, event) => act(group, 'set-aside', event),
    backUp: () => ask(flags, '/backup', {}),
  };
}

async function inStore(store: Store): Promise<Queues> {
  const channels = new Map<string, Channel>();
  const log = createLogger();
  for (const { name } of await store.query('listChannels'))
    channels.set(name, await openAsItIs(store, name, { log, clock }));
  const channel = (name: string): Channel => named(channels, 'channel', name);
  const searcher = new Searcher(() => []);
  return {
    list: () => Promise.all(Array.from(channels.values(), (each) => backlogOf(each, clock))),
    peek: (name, options) => peek(channel(name), options),
    put: (name, batch) => Transaction.run((transaction) => channel(name).put(batch, transaction)),
    verify: (name, onProgress) => controlsOf(channel(name)).verify(onProgress),
    search: (name, options) => searcher.search(channel(name), options),
    rewind: ({ channel: name, group }, point) => rewind(channel(name), group, point),
    skip: async ({ channel: name, group }, count) => ({
      count: await controlsFor(channel(name), group).skip(group, count),
    }),
    setAside: ({ channel: name, group }, event) =>
      setAside({ channel: channel(name), store }, { ...event, group }, { giveUp: DO_NOT_WAIT }),
    backUp: async () => ({ directories: [await backUp(store, clock.now())] }),
  };
}

export async function withQueues(flags: QueueFlags, work: (queues: Queues) => Promise<void>): Promise<void> {
  if (flags.dataDir === undefined) return work(throughAgent(flags)).catch(suggestDataDir);
  checkHasStore(flags.dataDir);
  await withStoppedStore(flags.dataDir, async (store) => work(await inStore(store)));
}
