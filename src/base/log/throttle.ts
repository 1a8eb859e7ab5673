import type { Clock } from '../time/clock.ts';
import type { Logger } from './logger.ts';

const QUIET_MS = 10_000;

/** Warns about each kind of trouble once in ten seconds, so that a peer cannot flood the log. */
export class ThrottledLog {
  readonly #log: Logger;
  readonly #clock: Clock;
  readonly #onEach: ((message: string) => void) | undefined;
  readonly #kinds = new Map<string, { loggedAt: number; suppressed: number }>();

  /** `onEach` hears of every warning, logged or not. */
  constructor(log: Logger, clock: Clock, onEach?: (message: string) => void) {
    this.#onEach = onEach;
    this.#log = log;
    this.#clock = clock;
  }

  /** `kind` must come from a small, fixed set: each one is remembered. */
  warn(kind: string, message: string): void {
    this.#onEach?.(message);
    const now = this.#clock.monotonic();
    const last = this.#kinds.get(kind);
    if (last && now - last.loggedAt < QUIET_MS) {
      last.suppressed++;
      return;
    }
    this.#kinds.set(kind, { loggedAt: now, suppressed: 0 });
    this.#log.warn(last?.suppressed ? { suppressed: last.suppressed } : {}, message);
  }
}
