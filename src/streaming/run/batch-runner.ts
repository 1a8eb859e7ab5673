import { toError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { Backoff } from '../../base/time/backoff.ts';
import type { Clock } from '../../base/time/clock.ts';
import { collectPartitions, type Dataset } from '../dataset.ts';
import type { BoundOutput, Plan } from '../graph.ts';
import type { Slice } from '../inputs/input.ts';
import { sampleOf } from '../outputs/format.ts';
import { Batch } from '../stage.ts';
import { Attempt } from './attempt.ts';
import { type BadRecord, type BadRecordPolicy, describeAttempt } from './bad-records.ts';
import type { Checkpoint, PendingBatch } from './checkpoint.ts';
import { describeFailure } from './failure.ts';
import type { History } from './history.ts';
import type { Lag } from './lag.ts';
import type { BatchInfo, Listeners, OutputInfo } from './listeners.ts';
import type { JobLetter } from './storage.ts';

/** One that is cut short while its batch is computed is replaced. */
export type Slices = Map<string, Slice<unknown>>;

export interface RunnerOptions {
  readonly plan: Plan;
  readonly checkpoint: Checkpoint;
  readonly history: History;
  readonly lag: Lag;
  readonly listeners: Listeners;
  readonly maxAttempts: number;
  /** With it, a batch is never cut short to save memory. */
  readonly maxBatchBytes: number | undefined;
  readonly policy: BadRecordPolicy;
  /** Once it aborts, a step that fails is not tried again. */
  readonly giveUp: AbortSignal;
  readonly log: Logger;
  readonly clock: Clock;
}

interface Result extends BoundOutput {
  readonly id: number;
  readonly partitions: unknown[][];
}

type Datasets = ReadonlyMap<string, Dataset<unknown>>;

interface Computed {
  readonly pending: PendingBatch;
  readonly results: readonly Result[];
  readonly changes: ReturnType<Checkpoint['changes']>;
  readonly letters: readonly JobLetter[];
}

/** Takes one batch through its steps: record, compute, each output, commit. A step that fails is repeated alone. */
export class BatchRunner {
  readonly #options: RunnerOptions;
  readonly #warnings: ThrottledLog;
  #hadFailure = false;

  constructor(options: RunnerOptions) {
    this.#options = options;
    this.#warnings = new ThrottledLog(options.log, options.clock);
  }

  /** Resolves once the batch has committed, with how long it took; or with undefined if retries blurred that. */
  async run(time: number, slices: Slices): Promise<number | undefined> {
    const { plan, checkpoint, listeners, clock } = this.#options;
    const [startedAt, processingStartTime] = [clock.monotonic(), clock.now()];
    const submissionTime = Math.min(time, processingStartTime);
    const schedulingDelay = processingStartTime - submissionTime;
    const submitted: BatchInfo = { batchTime: time, ...this.#sizesOf(slices), submissionTime, outputs: [] };
    const started = { ...submitted, processingStartTime, schedulingDelay };
    listeners.emit('onBatchSubmitted', submitted);
    listeners.emit('onBatchStarted', started);

    this.#hadFailure = false;
    const { pending, results, changes, letters } = await this.#compute(time, slices);
    const outputs: OutputInfo[] = [];
    for (const result of results) outputs.push(await this.retry(time, () => this.#write(time, result)));
    await this.retry(time, () => checkpoint.commit(pending, changes, letters));
    if (letters[0]) this.#warnings.warn('dead', `${letters.length} records became dead letters: ${letters[0].reason}`);
    for (const { input } of plan.inputs.values()) input.committed?.();

    const tookMs = clock.monotonic() - startedAt;
    const processingDelay = Math.round(tookMs);
    const processingEndTime = processingStartTime + processingDelay;
    const totalDelay = schedulingDelay + processingDelay;
    const behind = this.#options.lag.assess(time, slices, tookMs);
    listeners.emit('onBatchCompleted', {
      ...started,
      ...this.#sizesOf(slices, letters),
      outputs,
      processingEndTime,
      processingDelay,
      totalDelay,
      behind,
    });
    return this.#hadFailure ? undefined : tookMs;
  }

  async retry<T>(batchTime: number, step: () => Promise<T>, blamed?: () => BadRecord | undefined): Promise<T> {
    const { listeners, maxAttempts, giveUp, log, clock } = this.#options;
    const backoff = new Backoff(clock, { maxMs: 30_000 });
    for (let attempt = 1; ; attempt++) {
      try {
        return await step();
      } catch (thrown) {
        const error = toError(thrown);
        this.#hadFailure = true;
        const failure = { batchTime, attempt, error, badRecord: blamed?.() };
        listeners.emit('onBatchFailed', failure);
        if (attempt >= maxAttempts) throw error;
        const [message, { stack }] = [describeAttempt(failure), describeFailure(error)];
        log.error(
          attempt === 1 ? { stack } : {},
          `the batch of ${batchTime} has not committed, after attempt ${attempt}: ${message}`,
        );
        await backoff.wait(giveUp);
        if (giveUp.aborted) throw error;
      }
    }
  }

  #sizesOf(slices: Slices, letters: readonly JobLetter[] = []): Pick<BatchInfo, 'inputs' | 'numRecords'> {
    const inputs = [...this.#options.plan.inputs.keys()].map((name) => {
      const slice = slices.get(name);
      const numDeadLetters = letters.filter(({ input }) => input === name).length;
      return {
        name,
        numRecords: slice?.count ?? 0,
        position: slice?.position,
        ...(numDeadLetters > 0 && { numDeadLetters }),
      };
    });
    return { inputs, numRecords: inputs.reduce((sum, input) => sum + input.numRecords, 0) };
  }

  /** Records the batch and computes it. If a replay could come to other records, it is recorded again, as settled. */
  async #compute(time: number, slices: Slices): Promise<Computed> {
    const { checkpoint, maxBatchBytes, policy } = this.#options;
    const { settled } = checkpoint.progress.pending ?? {};
    const describe = (): PendingBatch => ({
      time,
      positions: new Map(Array.from(slices, ([name, { position }]) => [name, position])),
    });
    let pending: PendingBatch = { ...describe(), ...(settled && { settled }) };
    await this.retry(time, () => checkpoint.begin(pending));

    const mayShorten = !settled && maxBatchBytes === undefined;
    const evaluate = (datasets: Datasets): Promise<Result[]> => this.#evaluate(time, slices, datasets);
    const begin = () => new Attempt({ slices, setAside: settled?.setAside, mayShorten, policy, evaluate });
    let attempt = begin();
    const { results, changes } = await this.retry(
      time,
      async () => {
        attempt = begin();
        return { results: await attempt.run(), changes: checkpoint.changes() };
      },
      () => attempt.badRecord,
    );
    const { letters, setAside, couldHaveEnded } = attempt;
    if (
      couldHaveEnded ||
      letters.length > 0 ||
      [...slices.values()].some(({ heldBack }) => heldBack?.by === 'memory')
    ) {
      pending = { ...describe(), settled: { setAside } };
      await this.retry(time, () => checkpoint.record(pending));
    }
    return { pending, results, changes, letters };
  }

  async #evaluate(time: number, slices: Slices, datasets: Datasets): Promise<Result[]> {
    const { plan, checkpoint, history } = this.#options;
    checkpoint.rollBack();
    for (const [name, stage] of plan.inputs) {
      const slice = slices.get(name);
      stage.current = datasets.get(name) ?? [];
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
