import { randomUUID } from 'node:crypto';
import { join, resolve } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { HeadgateError, messageOf } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import { ThrottledLog } from '../base/log/throttle.ts';
import { Caller } from '../base/threads/calls.ts';
import { type CancelTimer, type Clock, systemClock } from '../base/time/clock.ts';
import { DeadLetters } from './dead-letters.ts';
import { type Change, changeOf, GroupCommit } from './group-commit.ts';
import type { Notice, Operation, StoreCalls } from './operations.ts';
import { enterStoreFile } from './own-files.ts';
import { STORE_FILE } from './schema.ts';
import { takeThread } from './thread.ts';

/** Rows reach the worker through shared memory of this size, at the cost of one copy and no allocation. */
const STAGING_BYTES = 16 * 1024 * 1024;

const PROBE_MS = 1000;

export interface StoreOptions {
  readonly log?: Logger;
  readonly clock?: Clock;
}

/** The SQLite file of one directory: its channels, with the positions and job state that commit beside them. */
export class Store {
  readonly directory: string;
  readonly deadLetters: DeadLetters = new DeadLetters(this);
  /** By channel: the retained events that have given way since the store was opened. */
  readonly evicted = new Map<string, number>();
  readonly #warnings: ThrottledLog | undefined;
  readonly #worker: Worker;
  readonly #caller: Caller<StoreCalls>;
  readonly #staging = Buffer.from(new SharedArrayBuffer(STAGING_BYTES));
  readonly #commits = new GroupCommit((operations) => this.#write(operations));
  #failure: Error | undefined;

  readonly #options: StoreOptions;
  #cancelProbe: CancelTimer | undefined;
  #isClosing = false;

  private constructor(directory: string, options: StoreOptions) {
    this.directory = directory;
    this.#options = options;
    const { worker, notices } = takeThread();
    this.#warnings = options.log && new ThrottledLog(options.log, options.clock ?? systemClock);
    notices.on('message', (notice: Notice) => this.#hear(notice)).unref();
    this.#worker = worker;
    this.#caller = new Caller(this.#worker);
    this.#worker.on('error', (error) => this.#caller.fail(error));
    this.#worker.on('exit', () => this.#caller.fail(new HeadgateError('CLOSED', `the store ${this.path} is closed`)));
  }

  /** Takes the same time whatever the backlog. Rejects if another process has the store. */
  static async open(directory: string, options: StoreOptions = {}): Promise<Store> {
    const store = new Store(resolve(directory), options);
    try {
      await store.#caller.call('open', store.directory);
      store.#worker.once('exit', enterStoreFile(store.path));
      return store;
    } catch (error) {
      await store.#worker.terminate();
      throw error;
    }
  }

  get path(): string {
    return join(this.directory, STORE_FILE);
  }

  /** Why the last commit failed, if it did. */
  get failure(): Error | undefined {
    return this.#failure;
  }

  /** Resolves once the changes are synced to disk, all of them or none. */
  commit(changes: readonly Change[], isUrgent = false): Promise<void> {
    return this.#commits.submit(changes, isUrgent);
  }

  /** Any call of the worker's but those that the store makes itself. It runs between commits. */
  query<K extends Exclude<keyof StoreCalls, 'open' | 'commit' | 'close'>>(
    method: K,
    ...args: Parameters<StoreCalls[K]>
  ) {
    return this.#call(method, ...args);
  }

  /** Finishes the commits that were asked for, then lets go of the file. */
  async close(): Promise<void> {
    this.#isClosing = true;
    this.#cancelProbe?.();
    try {
      await this.commit([]);
      await this.#call('close');
    } finally {
      await this.#worker.terminate();
    }
  }

  #hear(notice: Notice): void {
    if ('error' in notice) return void this.#options.log?.error(notice.error);
    const { channel, events } = notice.evicted;
    const total = (this.evicted.get(channel) ?? 0) + events;
    this.evicted.set(channel, total);
    this.#warnings?.warn(
      channel,
      `the disk of ${this.directory} is short of space, so delivered events of ${channel} are deleted before its retain has run out (${total} so far); free some, or lower retain`,
    );
  }

  async #write(operations: Operation[]): Promise<void> {
    let used = 0;
    const staged = operations.map((operation) => {
      if (operation.kind !== 'insertRow' || used + operation.events.length > STAGING_BYTES) return operation;
      const events = this.#staging.subarray(used, used + operation.events.length);
      // `fill` is a plain memcpy, where `set` would copy to shared memory a byte at a time.
      events.fill(operation.events);
      used += events.length;
      return { ...operation, events };
    });
    try {
      await this.#call('commit', staged);
      this.#failure = undefined;
    } catch (error) {
      this.#failure = error as Error;
      this.#probeLater();
      throw error;
    }
  }

  /** An agent that is not ready gets no traffic, so nothing else would find out that the disk works again. */
  #probeLater(): void {
    if (this.#cancelProbe || this.#isClosing) return;
    const { clock = systemClock } = this.#options;
    this.#cancelProbe = clock.after(PROBE_MS, () => {
      this.#cancelProbe = undefined;
      const probe = changeOf({ kind: 'writeState', scope: 'store', writes: [['probe', randomUUID()]] });
      if (this.#failure) this.commit([probe]).catch(() => undefined);
    });
  }

  async #call<K extends keyof StoreCalls>(method: K, ...args: Parameters<StoreCalls[K]>) {
    try {
      return await this.#caller.call(method, ...args);
    } catch (cause) {
      if (cause instanceof HeadgateError) throw cause;
      throw new HeadgateError('STORE_FAILED', `the store ${this.path} failed: ${messageOf(cause)}`, { cause });
    }
  }
}
