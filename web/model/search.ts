/** One search through several channels, which can be stopped and taken up again. */
import type { EventView, SearchPage } from '../api.ts';

export interface Search {
  /** Those that are still to be looked through, the current one first. */
  readonly channels: readonly string[];
  readonly channelCount: number;
  /** Where the current channel's search goes on, and how far it has come. */
  readonly after?: string;
  readonly share: number;
  readonly scanned: number;
  readonly found: readonly { readonly channel: string; readonly event: EventView }[];
}

export const newSearch = (channels: readonly string[]): Search => ({
  channels,
  channelCount: channels.length,
  share: 0,
  scanned: 0,
  found: [],
});

export function withPage(search: Search, { events, next, progress, scanned }: SearchPage): Search {
  const [channel = '', ...rest] = search.channels;
  return {
    ...search,
    ...(next === undefined ? { channels: rest, share: 0 } : { share: progress }),
    after: next,
    scanned: search.scanned + scanned,
    found: [...search.found, ...events.map((event) => ({ channel, event }))],
  };
}

/** From 0 to 1. */
export const progressOf = ({ channels, channelCount, share }: Search): number =>
  channelCount === 0 ? 1 : (channelCount - channels.length + share) / channelCount;
