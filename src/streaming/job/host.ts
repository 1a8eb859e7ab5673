import { MessageChannel, Worker } from 'node:worker_threads';
import { codeOf, HeadgateError } from '../../base/errors/error.ts';
import { Caller, serveCalls, workerPath } from '../../base/threads/calls.ts';
import { freeNow, isWorthFreeing } from '../../base/threads/free.ts';
import { untilAborted } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import type { SelfDrivenSink, SinkContext } from '../../components/sinks/sink.ts';
import { countOf } from '../../event/batch.ts';
import type { Range } from '../../store/ranges.ts';
import { readProgress } from '../run/checkpoint.ts';
import { describeFailure } from '../run/failure.ts';
import type { BatchInfo, ReceiverInfo } from '../run/listeners.ts';
import { LocalStorage } from '../run/local-storage.ts';
import type { Chunk } from '../run/storage.ts';
import {
  EVENTS_INPUT,
  type GatewayCalls,
  type JobCalls,
  type JobSettings,
  type JobWorkerData,
  type LastOutput,
} from './protocol.ts';
import { StoredState } from './stored-state.ts';

/** As many as Spark's Streaming tab keeps. */
const RECENT_BATCHES_MAX = 1000;
/** Half of Node's default. Fused operators make only garbage that dies at once. */
const YOUNG_HEAP_MB = 24;

/** Runs a job on a worker thread, lends it the store, and starts it again whenever it dies. */
export class JobHost implements SelfDrivenSink {
  /** Oldest first. */
  readonly recentBatches: BatchInfo[] = [];
  readonly receivers = new Map<string, ReceiverInfo>();
  readonly lastOutputs = new Map<number, LastOutput>();
  readonly #settings: JobSettings;
  readonly #heapMb: number;
  readonly #context: SinkContext;
  readonly #storage: LocalStorage;
  readonly #backoff: Backoff;
  readonly #stopping = new AbortController();
  #restarting = new AbortController();
  /** A worker's calls can outlive it, and must have ended before its successor recovers. */
  readonly #callsUnderWay = new Set<Promise<unknown>>();
  #current: { worker: Worker; job: Caller<JobCalls> } | undefined;
  #supervising: Promise<void> | undefined;

  private constructor(settings: JobSettings, heapMb: number, context: SinkContext) {
    const { name, store, log, clock, channel, consumer } = context;
    this.#settings = settings;
    this.#heapMb = heapMb;
    this.#context = context;
    this.#backoff = new Backoff(clock, { firstMs: 1000, maxMs: 30_000 });
    this.#storage = new LocalStorage({ store, job: name, log, clock });
    this.#storage.borrow(EVENTS_INPUT, channel, consumer);
  }

  /** Does not wait for the job: a broken one must not keep the gateway from starting. */
  static async start(settings: JobSettings, heapMb: number, context: SinkContext): Promise<JobHost> {
    const host = new JobHost(settings, heapMb, context);
    // The batch that a crash interrupted is claimed now, before sources or other sinks run.
    const pending = (await readProgress(host.#storage))?.pending?.positions.get(EVENTS_INPUT);
    await host.#storage.recover(EVENTS_INPUT, (pending ?? []) as Range[]);
    host.#supervising = host.#supervise();
    return host;
  }

  get batchMs(): number {
    return this.#settings.batchMs;
  }

  /** Its state as of the last commit. */
  get state(): StoredState {
    return new StoredState(this.#storage);
  }

  /** Ends its thread and starts it anew, so that it leases the events of its unfinished batch again. */
  restart(): void {
    this.#restarting.abort();
    void this.#current?.worker.terminate();
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    // If it fails, `#supervise` logs why.
    if (this.#current) await untilAborted(this.#current.job.call('stop'), deadline).catch(() => undefined);
    await this.#current?.worker.terminate();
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
        const { message, stack } = describeFailure(this.#explain(error));
        this.#context.reportFailure(message);
        log.error({ stack }, `the job failed, and its events wait in the channel until it starts again: ${message}`);
        await this.#backoff.wait(AbortSignal.any([signal, this.#restarting.signal]));
      }
    }
  }

  async #runOnce(): Promise<void> {
    const { port1, port2 } = new MessageChannel();
    serveCalls(port1, this.#gatewayCalls(), (method, result) =>
      method === 'take' || method === 'recover'
        ? ((result as Chunk | undefined)?.parts.map(({ bytes }) => bytes.buffer as ArrayBuffer) ?? [])
        : [],
    );
    const workerData: JobWorkerData = { settings: this.#settings, gateway: port2 };
    const resourceLimits = { maxOldGenerationSizeMb: this.#heapMb, maxYoungGenerationSizeMb: YOUNG_HEAP_MB };
    const worker = new Worker(workerPath('#job-worker'), {
      workerData,
      transferList: [port2],
      execArgv: [],
      resourceLimits,
    });
    const job = new Caller<JobCalls>(worker);
    worker.on('error', (error) => job.fail(error));
    worker.on('exit', (code) => job.fail(new HeadgateError('CLOSED', `its thread ended with the code ${code}`)));
    this.#current = { worker, job };
    try {
      await job.call('run');
    } finally {
      await worker.terminate();
      this.#current = undefined;
      port1.removeAllListeners('message').close();
      await Promise.allSettled(this.#callsUnderWay);
    }
  }

  #explain(error: unknown): unknown {
    if (codeOf(error) !== 'ERR_WORKER_OUT_OF_MEMORY') return error;
    return `${this.#settings.module} ran out of its ${this.#heapMb} MB of heap; raise maxHeapMb, or keep less state`;
  }

  #gatewayCalls(): GatewayCalls {
    const { log, counters, reportFailure } = this.#context;
    const storage = this.#storage;
    const tracked = <T>(call: Promise<T>): Promise<T> => {
      this.#callsUnderWay.add(call);
      return call.finally(() => this.#callsUnderWay.delete(call));
    };
    return {
      openChannel: (name, durable) => tracked(storage.openChannel(name, durable)),
      put: (channel, events, writes) => tracked(storage.put(channel, events, writes)),
      take: (channel, limits) => tracked(storage.take(channel, limits)).then(transferable),
      recover: (channel, offsets) => tracked(storage.recover(channel, offsets)).then(transferable),
      readState: (scope, afterKey) => storage.readState(scope, afterKey),
      commit: (commit) => tracked(storage.commit(commit)),
      log(line) {
        const { level, msg, stack }: { level: number; msg: string; stack?: string } = JSON.parse(line);
        log[level >= 50 ? 'error' : level >= 40 ? 'warn' : 'info']({ stack }, msg);
      },
      batchCompleted: (info) => {
        if (this.recentBatches.push(info) > RECENT_BATCHES_MAX) this.recentBatches.shift();
        const events = info.inputs.find(({ name }) => name === EVENTS_INPUT)?.numRecords ?? 0;
        counters[events > 0 ? 'BatchCompleteCount' : 'BatchEmptyCount']++;
        counters.EventDrainAttemptCount += events;
        counters.EventDrainSuccessCount += events;
        reportFailure(undefined);
        this.#backoff.reset();
      },
      outputWritten: (output) => void this.lastOutputs.set(output.id, output),
      batchFailed(message) {
        counters.EventWriteFail++;
        reportFailure(message);
      },
      receiverChanged: (info) => void this.receivers.set(info.name, info),
    };
  }
}

/** Joins a chunk into a buffer of its own, which can be handed to the worker without touching the channel's cache. */
function transferable(chunk: Chunk | undefined): Chunk | undefined {
  if (!chunk) return undefined;
  const bytes = Buffer.allocUnsafeSlow(chunk.parts.reduce((sum, part) => sum + part.bytes.length, 0));
  let length = 0;
  for (const part of chunk.parts) {
    bytes.set(part.bytes, length);
    length += part.bytes.length;
  }
  freeNow(chunk.unshared.filter(isWorthFreeing));
  return { ...chunk, unshared: [], parts: [{ bytes, count: countOf(chunk.parts) }] };
}
