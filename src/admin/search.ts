/** Finds events among all that a channel still has. A page is a bounded piece of work, and nothing is kept between two. */
import { setImmediate, setTimeout } from 'node:timers/promises';
import { HeadgateError } from '../base/errors/error.ts';
import { Turns } from '../base/time/turns.ts';
import type { Channel, ChannelControls } from '../components/channels/channel.ts';
import { eventAsJson } from '../event/json.ts';
import type { Row } from '../store/row-cache.ts';
import { type Conditions, EventFilter } from './event-filter.ts';
import { controlsOf, PAGE_BYTES_MAX } from './queue.ts';
import type { EventView, SearchPage } from './views.ts';

const PAGE_MS = 500;
const SCANNED_BYTES_MAX = 64 * 1024 * 1024;
/** For how long it looks, and at how much, before anything else gets a turn. */
const TURN_MS = 2;
const SLICE_BYTES = 256 * 1024;
const SLICE_ROWS = 2048;
/** While events flow, all searches together get a tenth of the time. */
const REST_PER_WORK = 9;

export interface SearchOptions extends Conditions {
  /** Epoch milliseconds at which events were stored: from `since` up to, but not including, `until`. */
  readonly since?: number | undefined;
  readonly until?: number | undefined;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  readonly limit: number;
  readonly bodyBytesMax?: number | undefined;
}

/** The offsets of a whole search. Its end is fixed by its first page, so it ends on a busy channel too. */
interface Span {
  readonly start: number;
  next: number;
  readonly end: number;
}

/** Runs pages one at a time, and gives way to the events that flow through any of `channels`. */
export class Searcher {
  readonly #channels: () => readonly Channel[];
  readonly #pages = new Turns();
  #flowed = 0;

  constructor(channels: () => readonly Channel[]) {
    this.#channels = channels;
  }

  async search(channel: Channel, options: SearchOptions): Promise<SearchPage> {
    const [controls, filter] = [controlsOf(channel), new EventFilter(options)];
    return this.#pages.take(async () => {
      // The pace is about this process's own time, so it does not go by the agent's clock.
      const endsAt = performance.now() + PAGE_MS;
      const scan = new Scan(controls, filter, await spanOf(controls, options), options);
      this.#hasFlowed();
      do {
        const workedMs = await scan.step();
        await setImmediate();
        if (this.#hasFlowed()) await setTimeout(Math.min(PAGE_MS, workedMs * REST_PER_WORK));
      } while (!scan.isPageDone && performance.now() < endsAt);
      return scan.page;
    });
  }

  #hasFlowed(): boolean {
    const before = this.#flowed;
    const counts = this.#channels().map((channel) => channel.status().counts);
    this.#flowed = counts.reduce((sum, { putAttempted, put, taken }) => sum + putAttempted + put + taken, 0);
    return this.#flowed !== before;
  }
}

/** The making of one page. */
class Scan {
  readonly #controls: ChannelControls;
  readonly #filter: EventFilter;
  readonly #span: Span;
  readonly #options: SearchOptions;
  readonly #events: EventView[] = [];
  readonly #sums = { scanned: 0, scannedBytes: 0, foundBytes: 0 };
  #readAhead: Row[] = [];
  #slice: Row[] = [];

  constructor(controls: ChannelControls, filter: EventFilter, span: Span, options: SearchOptions) {
    this.#controls = controls;
    this.#filter = filter;
    this.#span = span;
    this.#options = options;
  }

  get isPageDone(): boolean {
    const { scannedBytes, foundBytes } = this.#sums;
    const isFull = this.#events.length >= this.#options.limit || foundBytes >= PAGE_BYTES_MAX;
    return isFull || scannedBytes >= SCANNED_BYTES_MAX || this.#span.next >= this.#span.end;
  }

  get page(): SearchPage {
    const { start, next, end } = this.#span;
    const page = { events: this.#events, scanned: this.#sums.scanned };
    if (next >= end) return { ...page, progress: 1 };
    return { ...page, next: `${start}-${next}-${end}`, progress: (next - start) / (end - start) };
  }

  /** Looks through what it can of a slice in one turn, and gives the milliseconds that it took. */
  async step(): Promise<number> {
    const startedAt = performance.now();
    if (this.#slice.length === 0) this.#slice = await this.#nextSlice();
    if (this.#slice.length === 0) this.#span.next = this.#span.end;
    const endsAt = performance.now() + TURN_MS;
    const isOver = (): boolean => this.isPageDone || performance.now() >= endsAt;
    const work = (): void => {
      for (let part = this.#slice.shift(); part; part = isOver() ? undefined : this.#slice.shift()) {
        const seen = this.#look(part, isOver);
        this.#sums.scanned += seen;
        if (seen === part.batch.count) this.#sums.scannedBytes += part.batch.bytes.length;
        else this.#slice.unshift({ ...part, first: part.first + seen, batch: part.batch.slice(seen) });
      }
    };
    this.#filter.guard(work, () => `the event at offset ${this.#span.next}`);
    return performance.now() - startedAt;
  }

  async #nextSlice(): Promise<Row[]> {
    const { end } = this.#span;
    const slice: Row[] = [];
    for (let [next, bytes] = [this.#span.next, 0]; next < end && bytes < SLICE_BYTES && slice.length < SLICE_ROWS; ) {
      if (this.#readAhead.length === 0) this.#readAhead = await this.#controls.rowsFrom(next);
      const [row] = this.#readAhead;
      if (!row || row.first >= end) break;
      const from = Math.max(0, next - row.first);
      const to = Math.min(from + Math.max(1, row.batch.countWithin(from, SLICE_BYTES)), end - row.first);
      const batch = row.batch.slice(from, to);
      slice.push({ first: row.first + from, storedAt: row.storedAt, batch });
      [next, bytes] = [row.first + to, bytes + batch.bytes.length];
      if (to === row.batch.count) this.#readAhead.shift();
    }
    return slice;
  }

  /** Gives the number of events that it has dealt with, which is at least one. */
  #look({ first, batch, storedAt }: Row, isOver: () => boolean): number {
    const span = this.#span;
    const { since = 0, until = Number.POSITIVE_INFINITY, bodyBytesMax } = this.#options;
    const mayMatch = storedAt >= since && storedAt < until && this.#filter.mayMatchIn(batch);
    span.next = mayMatch ? first : first + batch.count;
    for (const event of mayMatch ? batch : []) {
      if (this.#filter.matches(event)) {
        const [offset, json] = [span.next, eventAsJson(event, bodyBytesMax)];
        this.#events.push({ offset, storedAt, waitingFor: this.#controls.waitingFor(offset), ...json });
        this.#sums.foundBytes += JSON.stringify(json).length;
      }
      span.next++;
      if (isOver()) break;
    }
    return span.next - first;
  }
}

async function spanOf(controls: ChannelControls, { since, until, after }: SearchOptions): Promise<Span> {
  if (since !== undefined && until !== undefined && since >= until)
    throw new HeadgateError('INVALID_ARGUMENT', 'since must be earlier than until');
  if (after !== undefined) {
    const [start = 1, next = 0, end = 0] = /^(\d{1,15})-(\d{1,15})-(\d{1,15})$/.exec(after)?.slice(1).map(Number) ?? [];
    if (start <= next && next < end) return { start, next, end };
    throw new HeadgateError('INVALID_ARGUMENT', 'after must be the `next` of an earlier page');
  }
  const oldest = (await controls.rowFrom(0))?.first ?? controls.end;
  const start = since === undefined ? oldest : await firstStoredSince(controls, since, oldest);
  return {
    start,
    next: start,
    end: until === undefined ? controls.end : await firstStoredSince(controls, until, start),
  };
}

/** By bisection, since rows are stored in the order of their times. */
async function firstStoredSince(controls: ChannelControls, time: number, from: number): Promise<number> {
  let [low, high] = [from, controls.end];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const row = await controls.rowFrom(middle);
    if (row && row.storedAt < time) low = row.first + row.batch.count;
    else high = Math.min(middle, row?.first ?? middle);
  }
  return low;
}
