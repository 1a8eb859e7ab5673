import assert from 'node:assert';
import type { Logger } from '../../base/log/logger.ts';
import { asBuffer } from '../../base/threads/calls.ts';
import { DO_NOT_WAIT } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Channel, Consumer, Lease, TakeLimits, Taken } from '../../components/channels/channel.ts';
import { LogChannel } from '../../components/channels/storage/log-channel.ts';
import { MemoryLog } from '../../components/channels/storage/memory-log.ts';
import { StoredLog } from '../../components/channels/storage/stored-log.ts';
import { EventBatch } from '../../event/batch.ts';
import { changeOf } from '../../store/group-commit.ts';
import { DEFAULT_GROUP } from '../../store/ledger.ts';
import type { Operation } from '../../store/operations.ts';
import { type Range, RangeSet } from '../../store/ranges.ts';
import type { Store } from '../../store/store.ts';
import { Transaction } from '../../store/transaction.ts';
import type { Chunk, EncodedEvents, JobCommit, JobStorage } from './storage.ts';

/** When a receiver's channel is full, its sender waits. */
const IN_MEMORY = {
  capacity: 10_000_000,
  byteCapacity: 128 * 1024 ** 2,
  transactionCapacity: Number.POSITIVE_INFINITY,
  keepAliveMs: 3000,
};
const ON_DISK = { ...IN_MEMORY, capacity: 100_000_000, byteCapacity: 16 * 1024 ** 3 };

interface Held {
  readonly channel: Channel;
  readonly consumer: Consumer;
  readonly isOurs: boolean;
  leases: Lease[];
  hasRecovered: boolean;
}

export interface LocalStorageOptions {
  /** Without one, nothing outlasts the process. */
  readonly store: Store | undefined;
  /** Keeps this job's channels and state apart from others' in the store. */
  readonly job: string;
  readonly log: Logger;
  readonly clock: Clock;
}

/** A job's storage in the thread that owns the store. */
export class LocalStorage implements JobStorage {
  readonly #options: LocalStorageOptions;
  readonly #channels = new Map<string, Held>();

  constructor(options: LocalStorageOptions) {
    this.#options = options;
  }

  /** Lets the job read a channel that someone else owns. */
  borrow(name: string, channel: Channel, consumer: Consumer): void {
    this.#channels.set(name, { channel, consumer, isOurs: false, leases: [], hasRecovered: false });
  }

  async openChannel(name: string, durable: boolean): Promise<number> {
    if (!this.#channels.has(name)) {
      const { store, log, clock } = this.#options;
      const stored = store && (await StoredLog.open(store, { name: this.#qualified(name), log, clock }));
      const events = stored && durable ? stored : new MemoryLog(stored);
      const channel = new LogChannel(events, { name, limits: events.durable ? ON_DISK : IN_MEMORY, clock });
      const consumer = channel.consumer(DEFAULT_GROUP);
      this.#channels.set(name, { channel, consumer, isOurs: true, leases: [], hasRecovered: false });
    }
    return this.#held(name).channel.status().depth;
  }

  put(name: string, { bytes, count }: EncodedEvents, writes: JobCommit['writes'] = []): Promise<void> {
    return Transaction.run(async (transaction) => {
      await this.#held(name).channel.put(new EventBatch(asBuffer(bytes), count), transaction);
      this.#addState({ writes }, transaction);
    });
  }

  async take(name: string, limits: TakeLimits): Promise<Chunk | undefined> {
    const held = this.#held(name);
    const taken = await held.consumer.take(limits, DO_NOT_WAIT);
    return taken && this.#hold(held, taken);
  }

  async recover(name: string, ranges: readonly Range[]): Promise<Chunk | undefined> {
    const held = this.#held(name);
    let offsets = RangeSet.of(ranges);
    // A memory channel uses offsets again after a crash, so only the first recovery may claim any that it does not hold.
    if (held.hasRecovered)
      offsets = offsets.intersection(RangeSet.of(held.leases.flatMap((lease) => lease.offsets.ranges)));
    held.hasRecovered = true;
    for (const lease of held.leases.splice(0)) lease.release();
    const taken = await held.consumer.retake(offsets);
    return taken && this.#hold(held, taken);
  }

  async readState(scope: string, afterKey?: string): Promise<[string, string][]> {
    return (await this.#options.store?.query('readState', this.#qualified(scope), afterKey)) ?? [];
  }

  async readStateEntries(scope: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    return (await this.#options.store?.query('readStateEntries', this.#qualified(scope), keys)) ?? [];
  }

  async readStateKeys(scope: string, afterKey: string): Promise<string[]> {
    return (await this.#options.store?.query('readStateKeys', this.#qualified(scope), afterKey)) ?? [];
  }

  async commit(commit: JobCommit): Promise<void> {
    const settled = commit.acknowledge ? [...this.#channels.values()] : [];
    await Transaction.run((transaction) => {
      for (const { leases } of settled) for (const lease of leases) lease.acknowledge(transaction);
      this.#addState(commit, transaction);
    });
    for (const held of settled) held.leases = [];
  }

  async close(): Promise<void> {
    for (const { channel, isOurs, leases } of this.#channels.values()) {
      for (const lease of leases) lease.release();
      if (!isOurs) continue;
      await channel.close();
      const { depth } = channel.status();
      if (depth === 0 || this.#options.store) continue;
      this.#options.log.warn(
        `${depth} records of ${channel.name} were never processed; a checkpointDir would have kept them`,
      );
    }
  }

  #addState({ clear = [], writes = [] }: JobCommit, transaction: Transaction): void {
    const { store } = this.#options;
    const operations = [
      ...clear.map((scope): Operation => ({ kind: 'clearState', scope: this.#qualified(scope) })),
      ...writes.map(
        ([scope, entries]): Operation => ({ kind: 'writeState', scope: this.#qualified(scope), writes: entries }),
      ),
    ];
    if (store && operations.length > 0) transaction.add({ write: { store, change: changeOf(...operations) } });
  }

  #hold(held: Held, { parts, unshared, lease }: Taken): Chunk {
    held.leases.push(lease);
    const hasMore = held.consumer.available > 0;
    return { offsets: lease.offsets.ranges, parts, unshared, hasMore };
  }

  #held(name: string): Held {
    const held = this.#channels.get(name);
    assert(held, `the channel ${name} has not been opened`);
    return held;
  }

  #qualified(name: string): string {
    return `job/${this.#options.job}/${name}`;
  }
}
