import { HeadgateError } from '../../../base/errors/error.ts';
import type { CancelTimer, Clock } from '../../../base/time/clock.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { ChannelLimits, Shortage } from '../channel.ts';

interface Waiter {
  readonly batch: EventBatch;
  readonly cancelTimeout: CancelTimer;
  resolve(): void;
  reject(error: Error): void;
}

export interface RoomOptions {
  readonly channel: string;
  limits(): ChannelLimits;
  readonly clock: Clock;
  /** What the channel holds already. */
  backlog(): { events: number; bytes: number };
  /** The group furthest behind, if it has no sink. */
  unread(): string | undefined;
}

/** A channel's capacity. Puts wait for it in the order they came, so small ones cannot starve a large one. */
export class Room {
  lastShortage: Shortage | undefined;
  readonly #options: RoomOptions;
  readonly #waiters = new Set<Waiter>();
  #reservedEvents = 0;
  #reservedBytes = 0;

  constructor(options: RoomOptions) {
    this.#options = options;
  }

  /** Holds room for the batch until `unreserve`. */
  async reserve(batch: EventBatch, mayWait: boolean): Promise<void> {
    const { clock } = this.#options;
    const limits = this.#options.limits();
    if (batch.count > limits.capacity) throw this.#tooLarge(`${batch.count} events`, 'capacity');
    if (batch.bytes.length > limits.byteCapacity) throw this.#tooLarge(`${batch.bytes.length} bytes`, 'byteCapacity');
    if (this.#waiters.size === 0 && this.#tryReserve(batch)) return;
    this.lastShortage = { limit: this.#lacksBytes(batch) ? 'byteCapacity' : 'capacity' };
    if (!mayWait || limits.keepAliveMs === 0) throw this.#full(batch);
    await new Promise<void>((resolve, reject) => {
      const cancelTimeout = clock.after(limits.keepAliveMs, () => {
        this.#waiters.delete(waiter);
        reject(this.#full(batch));
        this.admit();
      });
      const waiter = { batch, cancelTimeout, resolve, reject };
      this.#waiters.add(waiter);
    });
  }

  /** The batch is now part of the backlog, or never will be. */
  unreserve(batch: EventBatch): void {
    this.#reservedEvents -= batch.count;
    this.#reservedBytes -= batch.bytes.length;
    this.admit();
  }

  /** To be called when the backlog has shrunk. */
  admit(): void {
    for (const waiter of this.#waiters) {
      if (!this.#tryReserve(waiter.batch)) return;
      this.#waiters.delete(waiter);
      waiter.cancelTimeout();
      waiter.resolve();
    }
  }

  refuseWaiters(error: Error): void {
    for (const waiter of this.#waiters) {
      waiter.cancelTimeout();
      waiter.reject(error);
    }
    this.#waiters.clear();
  }

  #tryReserve(batch: EventBatch): boolean {
    const { limits, backlog } = this.#options;
    if (backlog().events + this.#reservedEvents + batch.count > limits().capacity) return false;
    if (this.#lacksBytes(batch)) return false;
    this.#reservedEvents += batch.count;
    this.#reservedBytes += batch.bytes.length;
    return true;
  }

  #lacksBytes(batch: EventBatch): boolean {
    const { limits, backlog } = this.#options;
    return backlog().bytes + this.#reservedBytes + batch.bytes.length > limits().byteCapacity;
  }

  #full(batch: EventBatch): HeadgateError {
    const { channel, backlog } = this.#options;
    const limits = this.#options.limits();
    const { events, bytes } = backlog();
    const [held, key] = this.#lacksBytes(batch)
      ? [`${bytes} of ${limits.byteCapacity} bytes`, 'byteCapacity']
      : [`${events} of ${limits.capacity} events`, 'capacity'];
    const unread = this.#options.unread();
    const remedy =
      unread === undefined
        ? `check its sinks, or raise its ${key}`
        : `its group ${unread} has no sink, so give it one, or drop it with: headgate store drop group ${unread} --channel ${channel}`;
    return new HeadgateError('CHANNEL_FULL', `channel ${channel} is full (${held}); ${remedy}`);
  }

  #tooLarge(size: string, key: 'capacity' | 'byteCapacity'): HeadgateError {
    const { channel } = this.#options;
    const limits = this.#options.limits();
    return new HeadgateError(
      'BATCH_TOO_LARGE',
      `a batch of ${size} can never fit channel ${channel}, whose ${key} is ${limits[key]}; raise that, or send smaller batches`,
    );
  }
}
