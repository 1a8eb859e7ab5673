import { HeadgateError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { DO_NOT_WAIT, sharedAbortController, untilAborted } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import { MemoryBudget } from '../../wire/net/memory-budget.ts';
import type { Plan } from '../graph.ts';
import type { Slice } from '../inputs/input.ts';
import type { BadRecordPolicy } from './bad-records.ts';
import { BatchRunner } from './batch-runner.ts';
import { Checkpoint } from './checkpoint.ts';
import type { History } from './history.ts';
import { Lag } from './lag.ts';
import type { Listeners } from './listeners.ts';
import { type Pacing, recordsAllowed, Scheduler } from './scheduler.ts';
import type { JobStorage } from './storage.ts';

export interface ExecutionOptions {
  readonly plan: Plan;
  readonly storage: JobStorage;
  readonly isDurable: boolean;
  readonly isDataOnly?: boolean | undefined;
  readonly discardState: readonly string[];
  readonly maxAttempts: number;
  readonly pacing: Pacing;
  readonly policy: BadRecordPolicy;
  readonly history: History;
  readonly listeners: Listeners;
  readonly log: Logger;
  readonly clock: Clock;
}

/** A job that is running: its receivers and its loop of batches. */
export class Execution {
  /** Rejects if a batch has used up its attempts. */
  readonly batches: Promise<void>;
  readonly #plan: Plan;
  readonly #scheduler: Scheduler;
  readonly #stopping: AbortController;
  #isStuck = false;

  private constructor(
    plan: Plan,
    scheduler: Scheduler,
    replay: Map<string, Slice<unknown>>,
    stopping: AbortController,
  ) {
    this.#plan = plan;
    this.#scheduler = scheduler;
    this.#stopping = stopping;
    this.batches = scheduler.run(replay, stopping.signal).catch((error) => {
      if (!stopping.signal.aborted) throw error;
      // The failure is in the log. Later batches must not overtake this one, so there is no draining.
      this.#isStuck = true;
    });
  }

  static async start(options: ExecutionOptions): Promise<Execution> {
    const { plan, storage, listeners, log, clock } = options;
    if (options.policy.badRecords === 'dead-letter' && !options.isDurable)
      throw new HeadgateError(
        'INVALID_ARGUMENT',
        'dead letters are kept in the checkpoint directory; give the job one, or leave badRecords out',
      );
    const checkpoint = await Checkpoint.restore(options, Math.floor(clock.now() / plan.batchMs) * plan.batchMs);
    const replay = new Map<string, Slice<unknown>>();
    const budget = new MemoryBudget();
    for (const [name, { input }] of plan.inputs) {
      const context = { name, storage, log, clock, budget, receiver: listeners.forReceiver(name) };
      const slice = await input.open(context, checkpoint.progress.pending?.positions.get(name));
      if (slice) replay.set(name, slice);
    }
    try {
      for (const { input } of plan.inputs.values()) await input.start?.();
    } catch (error) {
      await stopInputs(plan, DO_NOT_WAIT);
      throw error;
    }
    listeners.emit('onStreamingStarted', { time: clock.now() });
    const stopping = sharedAbortController();
    const lag = new Lag({ batchMs: plan.batchMs, recordsMax: recordsAllowed(options), log, clock });
    const runner = new BatchRunner({ ...options, ...options.pacing, checkpoint, lag, giveUp: stopping.signal });
    return new Execution(plan, new Scheduler({ ...options, checkpoint, runner }), replay, stopping);
  }

  /** Stops the receivers, finishes the batch under way, then runs up to `finalBatchesMax` more over what was received. */
  async stop(finalBatchesMax: number, deadline: AbortSignal): Promise<void> {
    const finish = async (): Promise<void> => {
      await stopInputs(this.#plan, deadline);
      this.#stopping.abort();
      await this.batches;
      if (finalBatchesMax > 0 && !this.#isStuck) await this.#scheduler.drain(finalBatchesMax, deadline);
    };
    try {
      await untilAborted(finish(), deadline);
    } finally {
      this.#stopping.abort();
      for (const { output } of this.#plan.outputs) await output.close?.();
      for (const { input } of this.#plan.inputs.values())
        await untilAborted(input.close?.() ?? Promise.resolve(), deadline);
    }
  }
}

async function stopInputs(plan: Plan, deadline: AbortSignal): Promise<void> {
  await Promise.all(Array.from(plan.inputs.values(), ({ input }) => input.stop?.(deadline)));
}
