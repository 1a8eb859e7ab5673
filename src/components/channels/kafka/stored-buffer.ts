/**
 * A fetch buffer in the store, for a job.
 *
 * Invariant: fetched events commit together with the offset to fetch next. So each record enters the buffer once and
 * keeps its place there, and the job reads the buffer exactly once, as it reads any channel in its store. The group's
 * offsets still move only when events are acknowledged, so nothing is lost with this gateway's disk.
 */
import type { Logger } from '../../../base/log/logger.ts';
import type { Clock } from '../../../base/time/clock.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { Fetched } from '../../../services/kafka/reader.ts';
import { keyOf, nameOf, type PartitionOffset, type TopicPartition } from '../../../services/kafka/record.ts';
import { DEFAULT_GROUP } from '../../../store/ledger.ts';
import type { StateWrite } from '../../../store/operations.ts';
import { StoredPositions } from '../../../store/positions.ts';
import { type Range, RangeSet } from '../../../store/ranges.ts';
import type { Store } from '../../../store/store.ts';
import { Transaction } from '../../../store/transaction.ts';
import { NO_LIMITS } from '../storage/limits.ts';
import { LogChannel } from '../storage/log-channel.ts';
import { StoredLog } from '../storage/stored-log.ts';
import type { FetchBuffer } from './buffer.ts';
import { GroupProgress } from './progress.ts';

/** The stored entries, which are part of the store's format. Each value is JSON. */
const SEAL = 'seal';
/** Followed by a partition's key. The value is the offset to fetch next. */
const NEXT = 'next/';
/** Followed by a segment's `first`. */
const SEGMENT = 'segment/';

/** The records of one fetch, which lie in the buffer from `first` on. */
interface Segment {
  readonly first: number;
  readonly count: number;
  readonly partition: string;
  readonly offsets: readonly Range[];
}

export interface StoredBufferOptions {
  readonly store: Store;
  /** Of its channel and its scope in the store. */
  readonly name: string;
  /** Names the cluster, topic and group. Offsets that were noted for another mean nothing. */
  readonly origin: string;
  readonly log: Logger;
  readonly clock: Clock;
}

export class StoredBuffer implements FetchBuffer {
  readonly log: StoredLog;
  readonly channel: LogChannel;
  /** It must allow for a whole micro-batch. */
  readonly room = { events: 2_000_000, bytes: 512 * 1024 * 1024 };
  progress = new GroupProgress();
  readonly #options: StoredBufferOptions;
  readonly #entries: StoredPositions;
  readonly #next = new Map<string, number>();
  /** Oldest first. */
  #segments: Segment[] = [];
  /** One at a time, since each must know where its events will lie. */
  readonly #additions = new Turns();

  private constructor(log: StoredLog, options: StoredBufferOptions) {
    const { store, name, clock } = options;
    this.log = log;
    this.channel = new LogChannel(log, { name, limits: NO_LIMITS, clock });
    this.#options = options;
    this.#entries = new StoredPositions(store, name);
  }

  static async open(options: StoredBufferOptions): Promise<StoredBuffer> {
    const buffer = new StoredBuffer(await StoredLog.open(options.store, options), options);
    await buffer.#restore();
    return buffer;
  }

  async reassign(committed: readonly PartitionOffset[]): Promise<PartitionOffset[]> {
    const inGroup = new Map(committed.map((each) => [keyOf(each), each.offset]));
    const waiting = this.#lowestOffsets(this.log.ledger.waiting(DEFAULT_GROUP));
    // Another member has taken the partition, or had it for a while.
    if ([...waiting].some(([key, offset]) => offset < (inGroup.get(key) ?? Number.POSITIVE_INFINITY)))
      await this.#giveBack();

    this.progress = new GroupProgress();
    this.progress.reassign(committed);
    return committed.map((from) => {
      const next = Math.max(from.offset, this.#next.get(keyOf(from)) ?? 0);
      const own = this.#segments.filter(({ partition }) => partition === keyOf(from));
      for (const { first, offsets } of [...own, { first: 0, offsets: [] }])
        this.progress.add({ from, offsets: offsets.flatMap(offsetsIn), next, end: next }, first);
      return { ...from, offset: next };
    });
  }

  async forget(partitions: readonly TopicPartition[]): Promise<void> {
    const known = partitions.filter((each) => this.#next.has(keyOf(each)));
    if (known.length === 0) return;
    await this.#entries.write(known.map((each) => [NEXT + keyOf(each), undefined]));
    for (const each of known) this.#next.delete(keyOf(each));
    const cause = 'the topic was made anew, or they have expired';
    this.#options.log.warn(
      `the group's offsets for ${known.map(nameOf).join(', ')} are gone: ${cause}. auto.offset.reset decides where the job goes on`,
    );
  }

  async add(fetched: Fetched, batch: EventBatch): Promise<void> {
    if (fetched.next === fetched.from.offset) return this.progress.add(fetched, 0);
    return this.#additions.take(async () => {
      const [partition, { ledger }] = [keyOf(fetched.from), this.log];
      const offsets = RangeSet.of(fetched.offsets.map((offset) => [offset, offset + 1])).ranges;
      const segment: Segment = { first: ledger.end, count: batch.count, partition, offsets };
      const added = batch.count > 0 ? [segment] : [];
      const oldest = ledger.waiting(DEFAULT_GROUP).ranges[0]?.[0] ?? ledger.end;
      const done = this.#segments.filter(({ first, count }) => first + count <= oldest);
      await Transaction.run(async (transaction) => {
        await this.channel.put(batch, transaction);
        const writes: StateWrite[] = [
          [SEAL, this.#seal(ledger.end + batch.count)],
          [NEXT + partition, String(fetched.next)],
          ...done.map(({ first }): StateWrite => [SEGMENT + first, undefined]),
          ...added.map((each): StateWrite => [SEGMENT + each.first, JSON.stringify(each)]),
        ];
        this.#entries.add(writes, transaction);
      });
      this.#next.set(partition, fetched.next);
      this.#segments = this.#segments.slice(done.length).concat(added);
      this.progress.add(fetched, segment.first);
    });
  }

  /** It holds the log's end too, because events that are moved to another store get other offsets. */
  #seal(end: number): string {
    return JSON.stringify([this.#options.origin, end]);
  }

  async #restore(): Promise<void> {
    const entries = await this.#entries.read();
    if (entries.get(SEAL) === this.#seal(this.log.ledger.end)) {
      for (const [key, value] of entries) {
        if (key.startsWith(NEXT)) this.#next.set(key.slice(NEXT.length), Number(value));
        if (key.startsWith(SEGMENT)) this.#segments.push(JSON.parse(value));
      }
      this.#segments.sort((a, b) => a.first - b.first);
    } else if (entries.size > 0 || this.log.ledger.backlog.events > 0) {
      const count = await this.channel.controls.skip(DEFAULT_GROUP, Number.POSITIVE_INFINITY);
      await this.#entries.write(Array.from(entries.keys(), (key) => [key, undefined]));
      this.#options.log.warn(
        `the job's brokers, topic, group or store have changed, so it goes on from the group's offsets; ${count} events that it had fetched are left to Kafka`,
      );
    }
  }

  /** Drops the events that the job has not taken. Whoever has their partition fetches them again. */
  async #giveBack(): Promise<void> {
    const lease = await this.channel.consumer(DEFAULT_GROUP).leaseUnread(Number.POSITIVE_INFINITY);
    if (lease.count === 0) return lease.release();
    const lowest = this.#lowestOffsets(lease.offsets);
    const rewound = [...lowest].filter(([key, offset]) => offset < (this.#next.get(key) ?? 0));
    await Transaction.run((transaction) => {
      lease.acknowledge(transaction);
      this.#entries.add(
        rewound.map(([key, offset]) => [NEXT + key, String(offset)]),
        transaction,
      );
    }).finally(() => lease.release());
    for (const [key, offset] of rewound) this.#next.set(key, offset);
    this.#options.log.info(`partitions have changed hands, so ${lease.count} fetched events are left to Kafka`);
  }

  /** For each partition, Kafka's offset of the first of these events. */
  #lowestOffsets(events: RangeSet): Map<string, number> {
    const lowest = new Map<string, number>();
    for (const { first, count, partition, offsets } of this.#segments) {
      const [range] = lowest.has(partition) ? [] : events.intersection(RangeSet.of([[first, first + count]])).ranges;
      const offset = range && offsets.flatMap(offsetsIn)[range[0] - first];
      if (offset !== undefined) lowest.set(partition, offset);
    }
    return lowest;
  }
}

const offsetsIn = ([start, end]: Range): number[] => Array.from({ length: end - start }, (_, index) => start + index);
