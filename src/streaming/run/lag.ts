import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Slice } from '../inputs/input.ts';

/** A burst or a pause that is over sooner is not worth a word. */
const BEHIND_AFTER_MS = 10_000;
const LOG_EVERY_MS = 60_000;

export interface LagOptions {
  readonly batchMs: number;
  /** What `maxRate` allows each input in one batch. */
  readonly recordsMax: number;
  readonly log: Logger;
  readonly clock: Clock;
}

/** Tells whether a job keeps up and, if not, what holds it back. */
export class Lag {
  readonly #options: LagOptions;
  /** On the monotonic clock: the end of the first batch, of an unbroken series, that was late or left records waiting. */
  #since: number | undefined;
  #loggedAt: number | undefined;

  constructor(options: LagOptions) {
    this.#options = options;
  }

  /** To be called as each batch ends. Gives the reason why the job is behind, if it is. */
  assess(time: number, slices: ReadonlyMap<string, Slice<unknown>>, tookMs: number): string | undefined {
    const { log, clock } = this.#options;
    const now = clock.monotonic();
    const causes = [...Array.from(slices, ([name, slice]) => this.#backlog(name, slice)), this.#delay(time, tookMs)];
    const cause = causes.filter(Boolean).join('; ');
    if (!cause) {
      if (this.#loggedAt !== undefined) log.info('the job has caught up');
      this.#since = this.#loggedAt = undefined;
      return undefined;
    }
    this.#since ??= now;
    if (now - this.#since < BEHIND_AFTER_MS) return undefined;
    if (this.#loggedAt === undefined || now - this.#loggedAt >= LOG_EVERY_MS) {
      log.warn(`the job is behind: ${cause}`);
      this.#loggedAt = now;
    }
    return cause;
  }

  #delay(time: number, tookMs: number): string | undefined {
    const { batchMs, clock } = this.#options;
    const delayMs = clock.now() - time;
    if (delayMs <= batchMs) return undefined;
    const late = `its batches end ${(delayMs / 1000).toFixed(1)} s after their time`;
    if (tookMs <= batchMs) return `${late}, and are catching up`;
    return `${late}, as one takes ${Math.round(tookMs)} ms of an interval of ${batchMs} ms: raise batchMs, or make the job quicker`;
  }

  #backlog(name: string, { count, heldBack }: Slice<unknown>): string | undefined {
    if (!heldBack) return undefined;
    const taken = `a batch takes only ${count} records of ${name}`;
    if (heldBack.by === 'capacity') return `${taken}, ${heldBack.advice}`;
    if (heldBack.by === 'bytes') return `${taken}, as maxBatchBytes allows no more: raise it`;
    if (heldBack.by === 'memory')
      return `${taken}, as the job keeps them in memory: lower batchMs, reduce them sooner, or raise maxHeapMb (--max-old-space-size outside the gateway)`;
    if (count >= this.#options.recordsMax) return `${taken}, as maxRate allows no more: raise it`;
    return `more records of ${name} wait than it can process in a batch`;
  }
}
