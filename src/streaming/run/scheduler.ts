import { type Clock, pause } from '../../base/time/clock.ts';
import type { Plan } from '../graph.ts';
import { HELD_BYTES_MAX, type Slice } from '../inputs/input.ts';
import { nextOnGrid } from '../stage.ts';
import { BackPressure } from './back-pressure.ts';
import type { BatchRunner, Slices } from './batch-runner.ts';
import type { Checkpoint } from './checkpoint.ts';

/** A running job makes up for this many missed ticks one by one. Further behind, it skips to the present. */
const CATCH_UP_TICKS_MAX = 100;

/** The longest that a job reads nothing, while its windows emit what they owe. */
const UNREAD_MS_MAX = 10_000;

/** After the clock is set back, batches go on at almost their pace, until it has caught up with their times. */
const WAIT_INTERVALS_MAX = 1.25;

export interface Pacing {
  readonly backpressure: boolean;
  /** Records a second, for each input. */
  readonly maxRate: number;
  /** For each input. Without it, a batch of a channel ends sooner only if the job keeps its records in memory. */
  readonly maxBatchBytes: number | undefined;
}

export interface SchedulerOptions {
  readonly plan: Plan;
  readonly checkpoint: Checkpoint;
  readonly runner: BatchRunner;
  readonly pacing: Pacing;
  readonly clock: Clock;
}

/** What `maxRate` allows each input in one batch. */
export function recordsAllowed({ pacing, plan }: Pick<SchedulerOptions, 'pacing' | 'plan'>): number {
  return Math.max(1, Math.floor((pacing.maxRate * plan.batchMs) / 1000));
}

/** Decides when batches are cut, and how large. One runs at a time, so nothing queues up in memory. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #backPressure: BackPressure;
  /** The `#lagMs` that the job's own slowness accounts for. Much more than that is a gap. */
  #lastLagMs: number;

  constructor(options: SchedulerOptions) {
    const { pending, lastTime, zeroTime } = options.checkpoint.progress;
    this.#lastLagMs = pending || lastTime !== zeroTime ? Number.NEGATIVE_INFINITY : 0;
    this.#options = options;
    this.#backPressure = new BackPressure(options.plan.batchMs);
  }

  /** Runs batches until `stop` aborts. `replay` holds the slices of the batch that was under way at a crash. */
  async run(replay: Map<string, Slice<unknown>>, stop: AbortSignal): Promise<void> {
    const { plan, checkpoint, runner, clock } = this.#options;
    const { pending } = checkpoint.progress;
    if (pending) await runner.run(pending.time, replay);
    replay.clear();
    while (!stop.aborted) {
      const followsGap = await this.#closeGap(stop);
      const time =
        followsGap || this.#lagMs > CATCH_UP_TICKS_MAX * plan.batchMs
          ? this.#skipAhead()
          : this.#after(checkpoint.progress.lastTime);
      const waitMs = Math.min(time - clock.now(), WAIT_INTERVALS_MAX * plan.batchMs);
      // Even a job that is behind lets sockets and signals have their turn.
      await (waitMs > 0 ? pause(clock, waitMs, stop) : new Promise(setImmediate));
      if (!stop.aborted) await this.#runNext(time, false);
    }
  }

  /** Runs up to `batchesMax` batches without waiting for their times, until all that was received is processed. */
  async drain(batchesMax: number, deadline: AbortSignal): Promise<void> {
    await this.#closeGap(deadline);
    for (let count = 0; count < batchesMax && !deadline.aborted; count++) {
      if (!(await this.#runNext(this.#skipAhead(), true))) return;
    }
  }

  /** How long ago the next tick was. */
  get #lagMs(): number {
    return this.#options.clock.now() - this.#after(this.#options.checkpoint.progress.lastTime);
  }

  /**
   * After downtime, an outage or a jump of the clock, windows emit what they owe before anything new is read. Once they
   * are empty, the rest of the gap can be skipped. Tells whether there was a gap.
   */
  async #closeGap(stop: AbortSignal): Promise<boolean> {
    const { plan, runner, clock } = this.#options;
    const isGap = this.#lagMs - this.#lastLagMs > CATCH_UP_TICKS_MAX * plan.batchMs;
    const [now, readAgainAt] = [clock.now(), clock.monotonic() + UNREAD_MS_MAX];
    while (isGap && this.#nextDue() <= now && clock.monotonic() < readAgainAt) {
      if (stop.aborted) return true;
      await runner.run(this.#nextDue(), new Map());
    }
    this.#lastLagMs = Math.max(0, this.#lagMs);
    return isGap;
  }

  /** The first tick after now, or an earlier one at which a window has something to emit. */
  #skipAhead(): number {
    const { checkpoint, clock } = this.#options;
    return Math.min(this.#nextDue(), this.#after(Math.max(checkpoint.progress.lastTime, clock.now())));
  }

  #nextDue(): number {
    const { lastTime, zeroTime } = this.#options.checkpoint.progress;
    return Math.min(
      ...this.#options.plan.stages.map((stage) => stage.nextDue?.(lastTime, zeroTime) ?? Number.POSITIVE_INFINITY),
    );
  }

  /** When draining, a batch without records is not run, and the result is false. */
  async #runNext(time: number, isDraining: boolean): Promise<boolean> {
    const slices = await this.#cut(time, isDraining);
    if (isDraining && slices.size === 0) return false;
    const tookMs = await this.#options.runner.run(time, slices);
    if (tookMs === undefined) return true;
    this.#lastLagMs += tookMs;
    const records = Math.max(0, ...Array.from(slices.values(), ({ count }) => count));
    const wasFull =
      records < recordsAllowed(this.#options) &&
      [...slices.values()].some(({ heldBack }) => heldBack?.by === 'records');
    this.#backPressure.observe({ records, tookMs, wasFull });
    return true;
  }

  async #cut(time: number, isDraining: boolean): Promise<Slices> {
    const { plan, runner, pacing } = this.#options;
    const allowed = pacing.backpressure ? this.#backPressure.recordsMax : Number.POSITIVE_INFINITY;
    const recordsMax = Math.min(allowed, recordsAllowed(this.#options));
    const limits = {
      recordsMax,
      bytesMax: pacing.maxBatchBytes ?? HELD_BYTES_MAX,
      leasedBytesMax: pacing.maxBatchBytes ?? Number.POSITIVE_INFINITY,
    };
    const slices = new Map<string, Slice<unknown>>();
    for (const [name, { input }] of plan.inputs) {
      if (isDraining && !input.drains) continue;
      const slice = await runner.retry(time, () => input.next(limits));
      if (slice) slices.set(name, slice);
    }
    return slices;
  }

  #after(time: number): number {
    return nextOnGrid(time, this.#options.plan.batchMs, this.#options.checkpoint.progress.zeroTime);
  }
}
