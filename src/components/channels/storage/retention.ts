import { type Clock, pause } from '../../../base/time/clock.ts';
import { Turns } from '../../../base/time/turns.ts';

const SWEEP_MS = 1000;

/** Has delivered rows deleted once they are old enough, but never while someone is rewinding to them. */
export class Retention {
  readonly #stopping = new AbortController();
  readonly #sweeping: Promise<void>;
  readonly #turns = new Turns();

  constructor(retainMs: number, clock: Clock, expire: (storedBefore: number) => Promise<void>) {
    const { signal } = this.#stopping;
    this.#sweeping = (async () => {
      for (; Number.isFinite(retainMs) && !signal.aborted; await pause(clock, SWEEP_MS, signal)) {
        // The store reports its own failures, and the next sweep makes up for this one.
        await this.hold(() => expire(clock.now() - retainMs)).catch(() => undefined);
      }
    })();
  }

  /** No row expires while the work runs. */
  hold<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.take(work);
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#sweeping;
  }
}
