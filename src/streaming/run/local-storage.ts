import assert from 'node:assert';
import type { Logger } from '../../base/log/logger.ts';
import { asBuffer } from '../../base/threads/calls.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Channel, Consumer, TakeLimits } from '../../components/channels/channel.ts';
import { LogChannel } from '../../components/channels/storage/log-channel.ts';
import { MemoryLog } from '../../components/channels/storage/memory-log.ts';
import { StoredLog } from '../../components/channels/storage/stored-log.ts';
import { EventBatch } from '../../event/batch.ts';
import { changeOf } from '../../store/group-commit.ts';
import { DEFAULT_GROUP } from '../../store/ledger.ts';
import type { NewDeadLetter, Operation } from '../../store/operations.ts';
import { type Range, RangeSet } from '../../store/ranges.ts';
import type { Store } from '../../store/store.ts';
import { Transaction } from '../../store/transaction.ts';
import { HeldChannel } from './held-channel.ts';
import type { Chunk, EncodedEvents, JobCommit, JobLetter, JobStorage, Leased } from './storage.ts';

/** When a receiver's channel is full, its sender waits. */
const IN_MEMORY = {
  capacity: 10_000_000,
  byteCapacity: 128 * 1024 ** 2,
  transactionCapacity: Number.POSITIVE_INFINITY,
  keepAliveMs: 3000,
};
const ON_DISK = { ...IN_MEMORY, capacity: 100_000_000, byteCapacity: 16 * 1024 ** 3 };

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
  readonly #channels = new Map<string, HeldChannel>();

  constructor(options: LocalStorageOptions) {
    this.#options = options;
  }

  /** Lets the job read a channel that someone else owns. */
  borrow(name: string, channel: Channel, consumer: Consumer): void {
    this.#channels.set(name, new HeldChannel(channel, consumer, { isOurs: false }));
  }

  async openChannel(name: string, durable: boolean): Promise<number> {
    if (!this.#channels.has(name)) {
      const { store, log, clock } = this.#options;
      const stored = store && (await StoredLog.open(store, { name: this.#qualified(name), log, clock }));
      const events = stored && durable ? stored : new MemoryLog(stored);
      const channel = new LogChannel(events, { name, limits: events.durable ? ON_DISK : IN_MEMORY, clock });
      const consumer = channel.consumer(DEFAULT_GROUP);
      this.#channels.set(name, new HeldChannel(channel, consumer, { isOurs: true }));
    }
    return this.#held(name).channel.status().depth;
  }

  put(name: string, { bytes, count }: EncodedEvents, writes: JobCommit['writes'] = []): Promise<void> {
    return Transaction.run(async (transaction) => {
      await this.#held(name).channel.put(new EventBatch(asBuffer(bytes), count), transaction);
      this.#addState({ writes }, transaction);
    });
  }

  async take(name: string, limits: TakeLimits): Promise<Leased | undefined> {
    return this.#held(name).take(limits);
  }

  async recover(name: string, offsets: readonly Range[]): Promise<Leased | undefined> {
    return this.#held(name).recover(RangeSet.of(offsets));
  }

  async read(name: string, offsets: readonly Range[]): Promise<Chunk | undefined> {
    const piece = await this.#held(name).read(RangeSet.of(offsets));
    return piece && { ...piece, offsets: piece.offsets.ranges };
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
    const letters = await this.#deadLetters(commit.letters ?? []);
    await Transaction.run(async (transaction) => {
      if (letters.length > 0) await this.#options.store?.deadLetters.add(letters, transaction);
      for (const held of settled) held.acknowledge(transaction);
      this.#addState(commit, transaction);
    });
  }

  async close(): Promise<void> {
    for (const held of this.#channels.values()) {
      const { channel, isOurs } = held;
      held.release();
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

  /** Only what came from the sink's own channel can be replayed to the sink. */
  async #deadLetters(letters: readonly JobLetter[]): Promise<NewDeadLetter[]> {
    const complete: NewDeadLetter[] = [];
    for (const { input, reason, event: given } of letters) {
      const event = typeof given === 'number' ? await this.#held(input).eventAt(given) : given;
      const owner =
        this.#channels.get(input)?.isOurs === false
          ? ({ kind: 'sink', component: this.#options.job } as const)
          : ({ kind: 'group', component: this.#qualified(input) } as const);
      if (event) complete.push({ ...owner, reason, event });
    }
    return complete;
  }

  #held(name: string): HeldChannel {
    const held = this.#channels.get(name);
    assert(held, `the channel ${name} has not been opened`);
    return held;
  }

  #qualified(name: string): string {
    return `job/${this.#options.job}/${name}`;
  }
}
