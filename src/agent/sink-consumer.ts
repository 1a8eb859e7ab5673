import type { Clock } from '../base/time/clock.ts';
import { Condition } from '../base/time/condition.ts';
import type { Consumer, Lease, TakeLimits, Taken } from '../components/channels/channel.ts';
import type { RangeSet } from '../store/ranges.ts';

export interface OpenLease {
  readonly lease: Lease;
  /** On the monotonic clock. */
  readonly takenAt: number;
}

/** One sink's way into its group's consumer. It can be paused, and knows which leases that sink holds. */
export class SinkConsumer implements Consumer {
  /** By a number that is never used again, oldest first. */
  readonly leases = new Map<number, OpenLease>();
  readonly #shared: Consumer;
  readonly #clock: Clock;
  readonly #onDelivered: (ms: number) => void;
  readonly #resumed = new Condition();
  #isPaused = false;
  #lastId = 0;

  constructor(shared: Consumer, clock: Clock, onDelivered: (ms: number) => void) {
    this.#shared = shared;
    this.#clock = clock;
    this.#onDelivered = onDelivered;
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  /** Leases that are open stay so. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#resumed.notify();
  }

  get available(): number {
    return this.#isPaused ? 0 : this.#shared.available;
  }

  async take(limits: TakeLimits, stopWaiting: AbortSignal): Promise<Taken | undefined> {
    while (!this.#isPaused || (await this.#untilResumed(stopWaiting))) {
      const taken = await this.#shared.take(limits, stopWaiting);
      if (!taken || !this.#isPaused) return this.#track(taken);
      taken.lease.release();
    }
    return undefined;
  }

  async waitForEvents(stopWaiting: AbortSignal): Promise<boolean> {
    while (!this.#isPaused || (await this.#untilResumed(stopWaiting))) {
      const hasEvents = await this.#shared.waitForEvents(stopWaiting);
      if (!hasEvents || !this.#isPaused) return hasEvents;
    }
    return false;
  }

  async reserve(limits: TakeLimits): Promise<Lease | undefined> {
    const lease = this.#isPaused ? undefined : await this.#shared.reserve(limits);
    if (!this.#isPaused) return lease && this.#tracked(lease);
    lease?.release();
    return undefined;
  }

  async retake(offsets: RangeSet, replaced?: Lease): Promise<Lease | undefined> {
    const lease = await this.#shared.retake(offsets, replaced);
    return lease && this.#tracked(lease);
  }

  #untilResumed(stopWaiting: AbortSignal): Promise<boolean> {
    return this.#resumed.until(() => !this.#isPaused, stopWaiting);
  }

  #track(taken: Taken | undefined): Taken | undefined {
    return taken && { ...taken, lease: this.#tracked(taken.lease) };
  }

  /** It must not see the events: V8 keeps what a Map has held until a full collection, and they are large. */
  #tracked(shared: Lease): Lease {
    const [id, takenAt] = [++this.#lastId, this.#clock.monotonic()];
    const lease: Lease = {
      offsets: shared.offsets,
      count: shared.count,
      read: shared.read,
      acknowledge: (transaction) => {
        shared.acknowledge(transaction);
        transaction.add({
          onCommit: () => {
            this.leases.delete(id);
            this.#onDelivered(this.#clock.monotonic() - takenAt);
          },
        });
      },
      release: () => {
        shared.release();
        this.leases.delete(id);
      },
    };
    this.leases.set(id, { lease, takenAt });
    return lease;
  }
}
