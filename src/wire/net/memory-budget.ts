/** One budget for what all connections of an agent hold while they wait for their peers. */
import type { CancelTimer, Clock } from '../../base/time/clock.ts';

/** Above the default `maxRequestBytes`. Garbage and the allocator's waste make the real cost two or three times this. */
const HELD_BYTES_MAX = 96 * 1024 * 1024;

/** In this time a peer that we wait for must finish something, or send this much. */
export const STALL_MS = 120_000;
const PROGRESS_BYTES_MIN = 64 * 1024;

export class MemoryBudget {
  readonly holders = new Set<Holding>();
  heldBytes = 0;
}

/** A connection's share: a message that has not all arrived, and replies that have not been read. */
export class Holding {
  readonly #budget: MemoryBudget;
  readonly #clock: Clock;
  readonly #cutOff: (reason: string) => void;
  readonly #mayStall: boolean;
  #bytes = 0;
  #since = 0;
  #progress = 0;
  #cancelCheck: CancelTimer | undefined;
  #isClosed = false;

  /** `cutOff` must close the connection. With `mayStall`, only want of memory leads to that. */
  constructor(budget: MemoryBudget, clock: Clock, cutOff: (reason: string) => void, { mayStall = false } = {}) {
    this.#budget = budget;
    this.#clock = clock;
    this.#cutOff = cutOff;
    this.#mayStall = mayStall;
  }

  set(bytes: number): void {
    if (bytes === this.#bytes || this.#isClosed) return;
    if (this.#bytes === 0 || bytes < this.#bytes) {
      this.#since = this.#clock.monotonic();
      this.#progress = Number.POSITIVE_INFINITY;
    }
    this.#progress += bytes - this.#bytes;
    const budget = this.#budget;
    budget.heldBytes += bytes - this.#bytes;
    this.#bytes = bytes;
    if (bytes === 0) return void budget.holders.delete(this);
    budget.holders.add(this);
    if (!this.#cancelCheck && !this.#mayStall) this.#checkLater();
    // One message may be as large as its own limit allows.
    while (budget.heldBytes > HELD_BYTES_MAX && budget.holders.size > 1) Holding.#evictOne(budget);
  }

  close(): void {
    this.set(0);
    this.#isClosed = true;
    this.#cancelCheck?.();
  }

  /** A good peer's bytes are gone within moments, so the one with the most for the longest goes. */
  static #evictOne({ holders }: MemoryBudget): void {
    const burden = (each: Holding): number => each.#bytes * (1 + each.#clock.monotonic() - each.#since);
    const worst = [...holders].reduce((a, b) => (burden(a) >= burden(b) ? a : b));
    worst.#end(`it kept ${worst.#bytes} bytes waiting while all connections together held more than ${HELD_BYTES_MAX}`);
  }

  /** The timer is left to run out, which is cheaper than one for each message. */
  #checkLater(): void {
    this.#progress = 0;
    this.#cancelCheck = this.#clock.after(STALL_MS, () => {
      this.#cancelCheck = undefined;
      if (this.#bytes === 0) return;
      if (this.#progress >= PROGRESS_BYTES_MIN) this.#checkLater();
      else this.#end(`for ${STALL_MS / 1000} s it has neither finished its message nor read its replies`);
    });
  }

  #end(reason: string): void {
    this.close();
    this.#cutOff(reason);
  }
}
