import type { CancelTimer, Clock } from './clock.ts';

interface Timer {
  readonly dueAt: number;
  readonly callback: () => void;
}

/** A clock that moves only when told to. */
export class ManualClock implements Clock {
  readonly #timers = new Set<Timer>();
  #elapsed = 0;
  #origin: number;

  constructor(startTime = 0) {
    this.#origin = startTime;
  }

  now(): number {
    return this.#origin + this.#elapsed;
  }

  monotonic(): number {
    return this.#elapsed;
  }

  after(delayMs: number, callback: () => void): CancelTimer {
    const timer = { dueAt: this.#elapsed + delayMs, callback };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }

  /** How long each pending timer still has to run, soonest first. */
  get pending(): number[] {
    return [...this.#timers].map((timer) => timer.dueAt - this.#elapsed).sort((a, b) => a - b);
  }

  /** Lets time pass, firing the timers that fall due in order. */
  advance(durationMs: number): void {
    const end = this.#elapsed + durationMs;
    for (let timer = this.#soonest(); timer && timer.dueAt <= end; timer = this.#soonest()) {
      this.#timers.delete(timer);
      this.#elapsed = Math.max(this.#elapsed, timer.dueAt);
      timer.callback();
    }
    this.#elapsed = end;
  }

  /** Sets the wall clock alone, as an operator or NTP would. */
  jump(differenceMs: number): void {
    this.#origin += differenceMs;
  }

  #soonest(): Timer | undefined {
    let soonest: Timer | undefined;
    for (const timer of this.#timers) if (!soonest || timer.dueAt < soonest.dueAt) soonest = timer;
    return soonest;
  }
}
