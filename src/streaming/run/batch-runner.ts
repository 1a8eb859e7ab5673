import { toError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { Backoff } from '../../base/time/backoff.ts';
import type { Clock } from '../../base/time/clock.ts';
import { collectPartitions } from '../dataset.ts';
import type { BoundOutput, Plan } from '../graph.ts';
import type { Slice } from '../inputs/input.ts';
import { sampleOf } from '../outputs/format.ts';
import { Batch } from '../stage.ts';
import type { Checkpoint } from './checkpoint.ts';
import { describeFailure } from './failure.ts';
import type { History } from './history.ts';
import type { Lag } from './lag.ts';
import type { BatchInfo, Listeners, OutputInfo } from './listeners.ts';

export type Slices = ReadonlyMap<string, Slice<unknown>>;

export interface RunnerOptions {
  readonly plan: Plan;
  readonly checkpoint: Checkpoint;
  readonly history: History;
  readonly lag: Lag;
  readonly listeners: Listeners;
  readonly maxAttempts: number;
  /** Once it aborts, a step that fails is not tried again. */
  readonly giveUp: AbortSignal;
  readonly log: Logger;
  readonly clock: Clock;
}

interface Result extends BoundOutput {
  readonly id: number;
  readonly partitions: unknown[][];
}

/** Takes one batch through its steps: record, compute, each output, commit. A step that fails is repeated alone. */
export class BatchRunner {
  readonly #options: RunnerOptions;
  #hadFailure = false;

  constructor(options: RunnerOptions) {
    this.#options = options;
  }

  /** Resolves once the batch has committed, with how long it took; or with undefined if retries blurred that. */
  async run(time: number, slices: Slices): Promise<number | undefined> {
    const { plan, checkpoint, listeners, clock } = this.#options;
    const [startedAt, processingStartTime] = [clock.monotonic(), clock.now()];
    const inputs = [...plan.inputs.keys()].map((name) => {
      const slice = slices.get(name);
      return { name, numRecords: slice?.count ?? 0, position: slice?.position };
    });
    const numRecords = inputs.reduce((sum, input) => sum + input.numRecords, 0);
    const submissionTime = Math.min(time, processingStartTime);
    const schedulingDelay = processingStartTime - submissionTime;
    const submitted: BatchInfo = { batchTime: time, numRecords, inputs, submissionTime, outputs: [] };
    const started = { ...submitted, processingStartTime, schedulingDelay };
    listeners.emit('onBatchSubmitted', submitted);
    listeners.emit('onBatchStarted', started);

    this.#hadFailure = false;
    const pending = { time, positions: new Map(Array.from(slices, ([name, { position }]) => [name, position])) };
    await this.retry(time, () => checkpoint.begin(pending));
    const { results, changes } = await this.retry(time, async () => {
      checkpoint.rollBack();
      return { results: await this.#compute(time, slices), changes: checkpoint.changes() };
    });
    const outputs: OutputInfo[] = [];
    for (const result of results) outputs.push(await this.retry(time, () => this.#write(time, result)));
    await this.retry(time, () => checkpoint.commit(pending, changes));
    for (const { input } of plan.inputs.values()) input.committed?.();

    const tookMs = clock.monotonic() - startedAt;
    const processingDelay = Math.round(tookMs);
    const processingEndTime = processingStartTime + processingDelay;
    const totalDelay = schedulingDelay + processingDelay;
    const behind = this.#options.lag.assess(time, slices, tookMs);
    listeners.emit('onBatchCompleted', { ...started, outputs, processingEndTime, processingDelay, totalDelay, behind });
    return this.#hadFailure ? undefined : tookMs;
  }

  async retry<T>(batchTime: number, step: () => Promise<T>): Promise<T> {
    const { listeners, maxAttempts, giveUp, log, clock } = this.#options;
    const backoff = new Backoff(clock, { maxMs: 30_000 });
    for (let attempt = 1; ; attempt++) {
      try {
        return await step();
      } catch (thrown) {
        const error = toError(thrown);
        this.#hadFailure = true;
        listeners.emit('onBatchFailed', { batchTime, attempt, error });
        if (attempt >= maxAttempts) throw error;
        const { message, stack } = describeFailure(error);
        log.error(
          attempt === 1 ? { stack } : {},
          `the batch of ${batchTime} has not committed, after attempt ${attempt}: ${message}`,
        );
        await backoff.wait(giveUp);
        if (giveUp.aborted) throw error;
      }
    }
  }

  async #compute(time: number, slices: Slices): Promise<Result[]> {
    const { plan, checkpoint, history } = this.#options;
    for (const [name, stage] of plan.inputs) {
      const slice = slices.get(name);
      stage.current = slice?.dataset ?? [];
      if (slice) stage.input.advance?.(slice.position);
    }
    const batch = new Batch(time, checkpoint.progress.zeroTime, plan.isShared);
    const results: Result[] = [];
    for (const [id, bound] of plan.outputs.entries()) {
      const dataset = await batch.read(bound.stage);
      if (dataset) results.push({ ...bound, id, partitions: await collectPartitions(dataset) });
    }
    await history.record(batch);
    for (const stage of plan.inputs.values()) stage.current = [];
    return results;
  }

  async #write(time: number, { id, output, partitions }: Result): Promise<OutputInfo> {
    const { checkpoint, listeners, clock } = this.#options;
    const numRecords = partitions.reduce((sum, records) => sum + records.length, 0);
    const started = { batchTime: time, id, name: output.name, numRecords, startTime: clock.now() };
    listeners.emit('onOutputOperationStarted', started);
    try {
      await output.write(partitions, { time, jobId: checkpoint.progress.jobId, log: this.#options.log });
    } catch (error) {
      const failureReason = describeFailure(error).message;
      listeners.emit('onOutputOperationCompleted', { ...started, endTime: clock.now(), failureReason });
      throw error;
    }
    const completed = { ...started, endTime: clock.now() };
    listeners.emit('onOutputOperationCompleted', { ...completed, sample: () => sampleOf(partitions) });
    return completed;
  }
}
