/** One budget for what all connections of the process hold while they wait for their peers. */
import type { CancelTimer, Clock } from '../../base/time/clock.ts';

/** Above the default `maxRequestBytes`. Garbage and the allocator's waste make the real cost two or three times this. */
const HELD_BYTES_MAX = 96 * 1024 * 1024;

/** In this time a peer that we wait for must finish something, or send this much. */
export const STALL_MS = 120_000;
const PROGRESS_BYTES_MIN = 64 * 1024;

const holders = new Set<Holding>();
let heldBytes = 0;

/** A connection's share: a message that has not all arrived, and replies that have not been read. */
export class Holding {
  readonly #clock: Clock;
  readonly #cutOff: (reason: string) => void;
  readonly #mayStall: boolean;
  #bytes = 0;
  #since = 0;
  #progress = 0;
  #cancelCheck: CancelTimer | undefined;
  #isClosed = false;

  /** `cutOff` must close the connection. With `mayStall`, only want of memory leads to that. */
  constructor(clock: Clock, cutOff: (reason: string) => void, { mayStall = false } = {}) {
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
    heldBytes += bytes - this.#bytes;
    this.#bytes = bytes;
    if (bytes === 0) return void holders.delete(this);
    holders.add(this);
    if (!this.#cancelCheck && !this.#mayStall) this.#checkLater();
    // One message may be as large as its own limit allows.
    while (heldBytes > HELD_BYTES_MAX && holders.size > 1) Holding.#evictOne();
  }

  close(): void {
    this.set(0);
    this.#isClosed = true;
    this.#cancelCheck?.();
  }

  /** A good peer's bytes are gone within moments, so the one with the most for the longest goes. */
  static #evictOne(): void {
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
