import type { Logger } from '../../base/log/logger.ts';
import type { CancelTimer, Clock } from '../../base/time/clock.ts';

const SHOWN_AFTER_MS = 10_000;
const DEFAULT_LIMIT_MS = 5 * 60_000;
const TICK_MS_MAX = 1000;
/** The longest pause between two attempts at a step. */
const RETRY_PAUSE_MS = 30_000;

/** For Node, the compiler and the engine to load on a busy machine. */
const LOADING_MS = 10_000;

type Phase = 'loading' | 'working' | 'between batches' | 'retrying';

export interface StallOptions {
  readonly batchMs: number;
  /** Zero means no limit. */
  readonly maxStallMs: number | undefined;
  readonly log: Logger;
  readonly clock: Clock;
}

const inSeconds = (ms: number): string => `${ms < 10_000 ? Math.round(ms / 100) / 10 : Math.round(ms / 1000)} s`;

/**
 * Notices a job that makes no progress: it reads no events or state, finishes no output and commits nothing, although
 * it has no reason to pause. A long step looks like an endless one, so the limit doubles whenever it is reached, and
 * any step that can end gets the time that it needs.
 */
export class StallWatch {
  readonly #options: StallOptions;
  #limitMs: number;
  #phase: Phase = 'working';
  /** Counted in ticks, so that time in which the gateway itself stood still is not held against the job. */
  #quietMs = 0;
  #excuses = 0;
  #isShown = false;

  constructor(options: StallOptions) {
    const { maxStallMs = Math.max(DEFAULT_LIMIT_MS, 10 * options.batchMs) } = options;
    this.#options = options;
    this.#limitMs = maxStallMs || Number.POSITIVE_INFINITY;
  }

  get stall(): string | undefined {
    if (!this.#isShown) return undefined;
    const outlook = Number.isFinite(this.#limitMs) ? `, and is started again at ${inSeconds(this.#limitMs)}` : '';
    return `the job has made no progress for ${inSeconds(this.#overdueMs)}${outlook}`;
  }

  /** Watches one process. `onStuck` is called once at most, with a function that words the failure. */
  start(onStuck: (verdict: (whereabouts: string) => string) => void): CancelTimer {
    const { batchMs, log, clock } = this.#options;
    const limitMs = this.#limitMs;
    const tickMs = Math.min(TICK_MS_MAX, limitMs / 4);
    const tick = (): void => {
      if (this.#excuses === 0) this.#quietMs += tickMs;
      if (this.#overdueMs >= limitMs) {
        this.#limitMs *= 2;
        const remedy = `It now gets ${inSeconds(this.#limitMs)}; if its steps need that long, raise maxStallMs`;
        onStuck((whereabouts) => `it made no progress for ${inSeconds(limitMs)}: ${whereabouts}. ${remedy}`);
        return;
      }
      if (!this.#isShown && this.#overdueMs >= Math.min(Math.max(SHOWN_AFTER_MS, 2 * batchMs), limitMs / 2)) {
        this.#isShown = true;
        log.warn(this.stall);
      }
      cancel = clock.after(tickMs, tick);
    };
    let cancel = clock.after(tickMs, tick);
    this.enter('loading');
    return () => {
      cancel();
      this.noteProgress();
    };
  }

  enter(phase: Phase): void {
    this.#phase = phase;
    this.noteProgress();
  }

  noteProgress(): void {
    this.#quietMs = 0;
    this.#isShown = false;
  }

  /** The job is waiting for the gateway. */
  excuse<T>(call: Promise<T>): Promise<T> {
    this.noteProgress();
    this.#excuses++;
    return call.finally(() => this.#excuses--);
  }

  get #overdueMs(): number {
    const pauses = {
      loading: LOADING_MS,
      working: 0,
      'between batches': 1.25 * this.#options.batchMs,
      retrying: RETRY_PAUSE_MS,
    };
    return this.#quietMs - pauses[this.#phase];
  }
}
