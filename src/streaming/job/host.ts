import { codeOf, HeadgateError } from '../../base/errors/error.ts';
import { untilAborted } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import type { SelfDrivenSink, SinkContext } from '../../components/sinks/sink.ts';
import type { Range } from '../../store/ranges.ts';
import type { BadRecord } from '../run/bad-records.ts';
import { readProgress } from '../run/checkpoint.ts';
import { describeFailure } from '../run/failure.ts';
import type { BatchInfo, ReceiverInfo } from '../run/listeners.ts';
import { LocalStorage } from '../run/local-storage.ts';
import { JobLog } from './log.ts';
import { JobProcess } from './process.ts';
import { EVENTS_INPUT, type GatewayCalls, type JobSettings, type LastOutput } from './protocol.ts';
import { StallWatch } from './stall-watch.ts';
import { StoredState } from './stored-state.ts';

/** As many as Spark's Streaming tab keeps. */
const RECENT_BATCHES_MAX = 1000;

export interface JobLimits {
  readonly maxHeapMb: number;
  readonly maxStallMs: number | undefined;
}

/** Runs a job in a process of its own, lends it the store, and starts it again whenever it dies or is stuck. */
export class JobHost implements SelfDrivenSink {
  /** Oldest first. */
  readonly recentBatches: BatchInfo[] = [];
  readonly receivers = new Map<string, ReceiverInfo>();
  readonly lastOutputs = new Map<number, LastOutput>();
  /** What the failure of the batch under way is pinned on. */
  badRecord: BadRecord | undefined;
  readonly #settings: JobSettings;
  readonly #heapMb: number;
  readonly #context: SinkContext;
  readonly #storage: LocalStorage;
  readonly #backoff: Backoff;
  readonly #watch: StallWatch;
  readonly #jobLog: JobLog;
  readonly #stopping = new AbortController();
  #restarting = new AbortController();
  /** A process's calls can outlive it, and must have ended before its successor recovers. */
  readonly #callsUnderWay = new Set<Promise<unknown>>();
  #current: JobProcess | undefined;
  #supervising: Promise<void> | undefined;

  private constructor(settings: JobSettings, { maxHeapMb, maxStallMs }: JobLimits, context: SinkContext) {
    const { name, store, log, clock, channel, consumer } = context;
    this.#settings = settings;
    this.#heapMb = maxHeapMb;
    this.#context = context;
    this.#backoff = new Backoff(clock, { firstMs: 1000, maxMs: 30_000 });
    this.#watch = new StallWatch({ batchMs: settings.batchMs, maxStallMs, log, clock });
    this.#jobLog = new JobLog(context);
    this.#storage = new LocalStorage({ store, job: name, log, clock });
    this.#storage.borrow(EVENTS_INPUT, channel, consumer);
  }

  /** Does not wait for the job: a broken one must not keep the gateway from starting. */
  static async start(settings: JobSettings, limits: JobLimits, context: SinkContext): Promise<JobHost> {
    const host = new JobHost(settings, limits, context);
    if (context.refusal !== undefined) {
      context.reportFailure(context.refusal);
      context.log.error(context.refusal);
      return host;
    }
    // The batch that a crash interrupted is claimed now, before sources or other sinks run.
    const pending = (await readProgress(host.#storage))?.pending?.positions.get(EVENTS_INPUT);
    await host.#storage.recover(EVENTS_INPUT, (pending ?? []) as Range[]);
    host.#supervising = host.#supervise();
    return host;
  }

  get batchMs(): number {
    return this.#settings.batchMs;
  }

  /** Says so if the job has made no progress for a while. */
  get stall(): string | undefined {
    return this.#watch.stall;
  }

  /** Its state as of the last commit. */
  get state(): StoredState {
    return new StoredState(this.#storage);
  }

  /** Ends its process and starts it anew, so that it leases the events of its unfinished batch again. */
  restart(): void {
    this.badRecord = undefined;
    this.#restarting.abort();
    this.#current?.kill();
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    // If it fails, `#supervise` logs why.
    if (this.#current) await untilAborted(this.#current.calls.call('stop'), deadline).catch(() => undefined);
    if (deadline.aborted && this.#current)
      this.#context.log.warn('the job did not stop in time and was ended; its unfinished batch will run again');
    this.#current?.kill();
    await this.#supervising;
    await this.#storage.close();
  }

  async #supervise(): Promise<void> {
    const { log } = this.#context;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      this.#restarting = new AbortController();
      try {
        await this.#runOnce();
        if (!signal.aborted) log.warn('the job has stopped itself; its events will wait in the channel');
        return;
      } catch (error) {
        if (signal.aborted && codeOf(error) === 'CLOSED') return;
        if (this.#restarting.signal.aborted) continue;
        const { message, stack } = describeFailure(error);
        this.#context.reportFailure(message);
        log.error({ stack }, `the job failed, and its events wait in the channel until it starts again: ${message}`);
        await this.#backoff.wait(AbortSignal.any([signal, this.#restarting.signal]));
      }
    }
  }

  async #runOnce(): Promise<void> {
    const job = new JobProcess({ heapMb: this.#heapMb, clock: this.#context.clock, shows: process });
    job.serve(this.#gatewayCalls());
    this.#current = job;
    const stopWatching = this.#watch.start(async (verdict) =>
      job.kill(new HeadgateError('JOB_FAILED', verdict(await job.whereabouts()))),
    );
    try {
      await job.calls.call('run', this.#settings);
    } finally {
      stopWatching();
      this.#current = undefined;
      await job.close();
      await Promise.allSettled(this.#callsUnderWay);
      this.#jobLog.flush();
    }
  }

  #gatewayCalls(): Omit<GatewayCalls, 'crashed'> {
    const { counters, reportFailure } = this.#context;
    const [storage, watch] = [this.#storage, this.#watch];
    return {
      storage: (method, args) => {
        const call: Promise<unknown> = Promise.resolve(Reflect.apply(storage[method], storage, args));
        this.#callsUnderWay.add(call);
        // Receivers go on putting while a batch is stuck.
        return (method === 'put' ? call : watch.excuse(call)).finally(() => this.#callsUnderWay.delete(call));
      },
      log: (line) => this.#jobLog.write(line),
      started: () => watch.enter('between batches'),
      batchStarted: () => watch.enter('working'),
      batchCompleted: (info) => {
        watch.enter('between batches');
        if (this.recentBatches.push(info) > RECENT_BATCHES_MAX) this.recentBatches.shift();
        const { numRecords: events = 0, numDeadLetters: dead = 0 } =
          info.inputs.find(({ name }) => name === EVENTS_INPUT) ?? {};
        counters[events > 0 ? 'BatchCompleteCount' : 'BatchEmptyCount']++;
        counters.EventDrainAttemptCount += events;
        counters.EventDrainSuccessCount += events - dead;
        for (const { numDeadLetters = 0 } of info.inputs) counters.EventDeadCount += numDeadLetters;
        this.badRecord = undefined;
        reportFailure(undefined);
        this.#backoff.reset();
      },
      outputWritten: (output) => {
        watch.noteProgress();
        this.lastOutputs.set(output.id, output);
      },
      batchFailed: (message, badRecord) => {
        this.badRecord = badRecord;
        watch.enter('retrying');
        counters.EventWriteFail++;
        reportFailure(message);
      },
      receiverChanged: (info) => void this.receivers.set(info.name, info),
    };
  }
}
