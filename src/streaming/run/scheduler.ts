import { type Clock, pause } from '../../base/time/clock.ts';
import type { Plan } from '../graph.ts';
import type { Slice } from '../inputs/input.ts';
import { nextOnGrid } from '../stage.ts';
import { BackPressure } from './back-pressure.ts';
import type { BatchRunner, Slices } from './batch-runner.ts';
import type { Checkpoint } from './checkpoint.ts';

/** A running job makes up for this many missed ticks one by one. Further behind, it skips to the present. */
const CATCH_UP_TICKS_MAX = 100;

/** After the clock is set back, batches go on at almost their pace, until it has caught up with their times. */
const WAIT_INTERVALS_MAX = 1.25;

export interface Pacing {
  readonly backpressure: boolean;
  /** Records a second, for each input. */
  readonly maxRate: number;
  /** For each input. */
  readonly maxBatchBytes: number;
}

export interface SchedulerOptions {
  readonly plan: Plan;
  readonly checkpoint: Checkpoint;
  readonly runner: BatchRunner;
  readonly pacing: Pacing;
  readonly clock: Clock;
}

/** Decides when batches are cut, and how large. One runs at a time, so nothing queues up in memory. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #backPressure: BackPressure;

  constructor(options: SchedulerOptions) {
    this.#options = options;
    this.#backPressure = new BackPressure(options.plan.batchMs);
  }

  /** Runs batches until `stop` aborts. `replay` holds the slices of the batch that was under way at a crash. */
  async run(replay: Map<string, Slice<unknown>>, stop: AbortSignal): Promise<void> {
    const { plan, checkpoint, runner, clock } = this.#options;
    const { pending, lastTime, zeroTime } = checkpoint.progress;
    if (pending) await runner.run(pending.time, replay);
    replay.clear();
    let skipsGap = pending !== undefined || lastTime !== zeroTime;
    while (!stop.aborted) {
      let time = this.#after(checkpoint.progress.lastTime);
      if (skipsGap || clock.now() - time > CATCH_UP_TICKS_MAX * plan.batchMs) time = await this.#skipGap(stop);
      skipsGap = false;
      const waitMs = Math.min(time - clock.now(), WAIT_INTERVALS_MAX * plan.batchMs);
      // Even a job that is behind lets sockets and signals have their turn.
      await (waitMs > 0 ? pause(clock, waitMs, stop) : new Promise(setImmediate));
      if (!stop.aborted) await this.#runNext(time, false);
    }
  }

  /** Runs up to `batchesMax` batches without waiting for their times, until all that was received is processed. */
  async drain(batchesMax: number, deadline: AbortSignal): Promise<void> {
    const { checkpoint, clock } = this.#options;
    await this.#skipGap(deadline);
    for (let count = 0; count < batchesMax && !deadline.aborted; count++) {
      if (!(await this.#runNext(this.#after(Math.max(checkpoint.progress.lastTime, clock.now())), true))) return;
    }
  }

  /** Passes over the ticks up to now, except those at which a window still has something to emit. Gives the next time. */
  async #skipGap(stop: AbortSignal): Promise<number> {
    const { plan, checkpoint, runner, clock } = this.#options;
    const now = clock.now();
    for (;;) {
      const { lastTime, zeroTime } = checkpoint.progress;
      const due = Math.min(
        ...plan.stages.map((stage) => stage.nextDue?.(lastTime, zeroTime) ?? Number.POSITIVE_INFINITY),
      );
      if (due > now || stop.aborted) return this.#after(Math.max(lastTime, now));
      await runner.run(due, new Map());
    }
  }

  /** When draining, a batch without records is not run, and the result is false. */
  async #runNext(time: number, isDraining: boolean): Promise<boolean> {
    const slices = await this.#cut(time, isDraining);
    if (isDraining && slices.size === 0) return false;
    const tookMs = await this.#options.runner.run(time, slices);
    const records = Math.max(0, ...Array.from(slices.values(), ({ count }) => count));
    if (tookMs !== undefined) this.#backPressure.observe(records, tookMs);
    return true;
  }

  async #cut(time: number, isDraining: boolean): Promise<Slices> {
    const { plan, runner, pacing } = this.#options;
    const allowed = pacing.backpressure ? this.#backPressure.recordsMax : Number.POSITIVE_INFINITY;
    const recordsMax = Math.min(allowed, Math.max(1, Math.floor((pacing.maxRate * plan.batchMs) / 1000)));
    const slices = new Map<string, Slice<unknown>>();
    for (const [name, { input }] of plan.inputs) {
      if (isDraining && !input.drains) continue;
      const slice = await runner.retry(time, () => input.next({ recordsMax, bytesMax: pacing.maxBatchBytes }));
      if (slice) slices.set(name, slice);
    }
    return slices;
  }

  #after(time: number): number {
    return nextOnGrid(time, this.#options.plan.batchMs, this.#options.checkpoint.progress.zeroTime);
  }
}
