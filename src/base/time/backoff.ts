import { type Clock, pause } from './clock.ts';

/** Pauses that double with each failure in a row. */
export class Backoff {
  readonly #clock: Clock;
  readonly #firstMs: number;
  readonly #maxMs: number;
  #failures = 0;

  constructor(clock: Clock, { firstMs = 100, maxMs = 5000 } = {}) {
    this.#clock = clock;
    this.#firstMs = firstMs;
    this.#maxMs = maxMs;
  }

  wait(signal?: AbortSignal): Promise<void> {
    return pause(this.#clock, Math.min(this.#firstMs * 2 ** this.#failures++, this.#maxMs), signal);
  }

  reset(): void {
    this.#failures = 0;
  }
}
