import { wholeNumber } from '../base/errors/arguments.ts';
import { HeadgateError } from '../base/errors/error.ts';
import { createLogger, type Logger } from '../base/log/logger.ts';
import { Charset } from '../base/text/charset.ts';
import { untilAborted, withDeadline } from '../base/time/abort.ts';
import { type Clock, systemClock } from '../base/time/clock.ts';
import type { FlumeEvent } from '../event/event.ts';
import type { KafkaRecord, Subscription } from '../services/kafka/record.ts';
import type { KafkaParams } from '../services/kafka/settings.ts';
import type { PollOptions } from '../wire/client/poller.ts';
import { type Address, checkAddresses } from '../wire/net/address.ts';
import { DStream } from './dstream.ts';
import { EventTimeWindows } from './event-time-windows.ts';
import { Graph } from './graph.ts';
import type { ReceiverOptions } from './inputs/channel.ts';
import { fixedLengthFormat, textFormat, wholeFileFormat } from './inputs/file-formats.ts';
import { FileInput, type FileStreamOptions } from './inputs/files.ts';
import { type FlumeStreamOptions, flumePollInput, flumePushInput } from './inputs/flume.ts';
import type { Input } from './inputs/input.ts';
import { KafkaDirectInput, type KafkaDirectOptions, type OffsetRange } from './inputs/kafka-direct.ts';
import { type QueueOptions, queueInput } from './inputs/queue.ts';
import type { Receiver } from './inputs/receiver.ts';
import { SocketReceiver } from './inputs/socket.ts';
import { kafkaGroupInput, type SourceKeys, sourceInput } from './inputs/sources.ts';
import { receiverInput } from './inputs/supervisor.ts';
import { transformStage, unionStage } from './operators/combining.ts';
import { policyOf } from './run/bad-records.ts';
import { checkpointDirectory } from './run/checkpoint-directory.ts';
import { type ContextState, LifeCycle } from './run/life-cycle.ts';
import { Listeners, type StreamingListener } from './run/listeners.ts';
import type { JobStorage } from './run/storage.ts';
import { EVENT_TIME_SIGNATURES, INPUT_SIGNATURES, STREAM_SIGNATURES } from './signatures.ts';
import type { ClassCodec, Constructor } from './state/classes.ts';
import { checkOptionsOf, type KeysOf, warnOfUnknown } from './unknown-options.ts';

declare module './forward.ts' {
  interface Forward<_T> {
    readonly context: StreamingContext;
  }
}

export const DEFAULT_STOP_TIMEOUT_MS = 30_000;

export interface StreamingOptions {
  readonly batchMs: number;
  /** With one, input and state are on disk, and processing is exactly once across crashes. */
  readonly checkpointDir?: string | undefined;
  /** With false, batch sizes do not follow the processing rate. */
  readonly backpressure?: boolean | undefined;
  /** Most records a second that each receiver's stream is read at. */
  readonly maxRate?: number | undefined;
  /** Most bytes that each input gives to one batch. By default 24 MiB for files and Kafka's direct stream, and no limit for the rest. */
  readonly maxBatchBytes?: number | undefined;
  /** What becomes of a record on which a function throws. By default its batch is retried. Dead letters need a `checkpointDir`. */
  readonly badRecords?: 'retry' | 'dead-letter' | undefined;
  /** A batch with a larger share of bad records is retried instead; 10 by default. */
  readonly maxBadPercent?: number | undefined;
  /** After this many failures of one batch the context stops, and `awaitTermination` rejects. By default it never does. */
  readonly maxAttempts?: number | undefined;
  /** Names of stored states to drop if they no longer fit the job. One that fits is kept. */
  readonly discardState?: readonly string[] | undefined;
  /** @internal */
  readonly clock?: Clock;
  /** @internal */
  readonly log?: Logger;
  /** @internal */
  readonly storage?: JobStorage;
  /** @internal Refuses state that could not be stored, even though it is not. */
  readonly isDataOnly?: boolean;
}

export interface StopOptions {
  /** By default everything that has been received is processed first. With false, only the batch under way is. */
  readonly graceful?: boolean;
  /** After this long it stops anyway; 30 seconds by default. */
  readonly timeoutMs?: number;
}

const OPTIONS: KeysOf<StreamingOptions> = {
  batchMs: true,
  checkpointDir: true,
  backpressure: true,
  maxRate: true,
  maxBatchBytes: true,
  badRecords: true,
  maxBadPercent: true,
  maxAttempts: true,
  discardState: true,
  clock: false,
  log: false,
  storage: false,
  isDataOnly: false,
};

const STOP_OPTIONS: KeysOf<StopOptions> = { graceful: true, timeoutMs: true };

export interface KafkaDirectStream extends DStream<KafkaRecord> {
  /** The ranges of the batch under way. Call it from `transform` or `foreachRDD`, of this stream or of one made from it. */
  offsetRanges(): readonly OffsetRange[];
}

function subscriptionOf(topics: readonly string[] | RegExp): Subscription {
  return topics instanceof RegExp ? (topic) => topic.search(topics) >= 0 : [topics].flat();
}

/** Defines a job's streams, then runs them in micro-batches. A process may run several. */
export class StreamingContext {
  /** @internal */
  readonly graph: Graph;
  /** @internal */
  readonly lifeCycle: LifeCycle;
  readonly #listeners: Listeners;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #isInGateway: boolean;

  static {
    const signatures = { ...INPUT_SIGNATURES, stop: [0, STOP_OPTIONS] } as const;
    checkOptionsOf(StreamingContext.prototype, signatures, (context) => context.#log);
    checkOptionsOf(DStream.prototype, STREAM_SIGNATURES, ({ context }) => context.#log);
    checkOptionsOf(EventTimeWindows.prototype, EVENT_TIME_SIGNATURES, ({ late }) => late.context.#log);
  }

  constructor(options: StreamingOptions) {
    const { clock = systemClock, log = createLogger({ level: 'warn' }), storage, discardState = [] } = options;
    warnOfUnknown(log, 'StreamingContext', [options], [0, OPTIONS]);
    const limit = (name: 'maxRate' | 'maxAttempts' | 'maxBatchBytes'): number =>
      options[name] === undefined ? Number.POSITIVE_INFINITY : wholeNumber(name, options[name]);
    const pacing = {
      backpressure: options.backpressure ?? true,
      maxRate: limit('maxRate'),
      maxBatchBytes: options.maxBatchBytes === undefined ? undefined : limit('maxBatchBytes'),
    };
    const listeners = new Listeners(log, clock);
    const maxAttempts = limit('maxAttempts');
    this.graph = new Graph(wholeNumber('batchMs', options.batchMs));
    this.lifeCycle = new LifeCycle(this.graph, {
      storage,
      isDataOnly: options.isDataOnly,
      discardState,
      maxAttempts,
      pacing,
      policy: policyOf(options),
      listeners,
      log,
      clock,
    });
    this.#listeners = listeners;
    this.#clock = clock;
    this.#log = log;
    this.#isInGateway = storage !== undefined;
    if (options.checkpointDir !== undefined) this.checkpoint(options.checkpointDir);
  }

  /** Listens for events that Flume's avro sink pushes. A sender gets OK once they are in the input's channel. */
  flumeStream(host: string, port: number, options: FlumeStreamOptions = {}): DStream<FlumeEvent> {
    return this.input(flumePushInput(host, port, options));
  }

  /** Pulls events from SparkSinks, and acknowledges them once they are in the input's channel. */
  flumePollingStream(
    addresses: Address | readonly Address[],
    options: PollOptions & ReceiverOptions = {},
  ): DStream<FlumeEvent> {
    return this.input(flumePollInput(addresses, options));
  }

  /** Connects to a TCP server and reads its lines, reconnecting every two seconds if need be. */
  socketTextStream(host: string, port: number, options: ReceiverOptions = {}): DStream<string> {
    const [address] = checkAddresses({ host, port });
    return this.input(receiverInput('socketTextStream', new SocketReceiver(address as Address), options));
  }

  /** Runs any of the gateway's sources, such as `{ type: 'rabbitmq', url, queue }`, with the keys of docs/components.md. */
  sourceStream(keys: SourceKeys, options: ReceiverOptions = {}): DStream<FlumeEvent> {
    return this.input(sourceInput(keys, options));
  }

  /** Reads topics as a consumer group, and writes them ahead into the input's channel. */
  kafkaStream(
    topics: readonly string[] | RegExp,
    kafkaParams: KafkaParams,
    options: ReceiverOptions = {},
  ): DStream<KafkaRecord> {
    return this.input(kafkaGroupInput(subscriptionOf(topics), kafkaParams, options));
  }

  /** Reads topics with no receiver. A batch has a partition for each of Kafka's, and offsets commit with the job's state. */
  kafkaDirectStream(
    topics: readonly string[] | RegExp,
    kafkaParams: KafkaParams,
    options: KafkaDirectOptions = {},
  ): KafkaDirectStream {
    const input = new KafkaDirectInput(subscriptionOf(topics), kafkaParams, options, this.graph.batchMs);
    return Object.assign(this.input(input), { offsetRanges: () => input.ranges });
  }

  receiverStream<T>(receiver: Receiver<T>, options: ReceiverOptions = {}): DStream<T> {
    return this.input(receiverInput('receiverStream', receiver, options));
  }

  /** The lines of each file that is moved into the directory, which may be a glob. A byte-order mark overrides `charset`. */
  textFileStream(directory: string, options: FileStreamOptions & { readonly charset?: string } = {}): DStream<string> {
    const format = textFormat(Charset.named(options.charset ?? 'UTF-8'));
    return this.input(new FileInput('textFileStream', directory, format, options));
  }

  /** The records that `parse` makes of each file that is moved into the directory. */
  fileStream<T>(
    directory: string,
    parse: (content: Buffer, path: string) => Iterable<T>,
    options: FileStreamOptions = {},
  ): DStream<T> {
    return this.input(new FileInput('fileStream', directory, wholeFileFormat(parse), options));
  }

  binaryRecordsStream(directory: string, recordLength: number, options: FileStreamOptions = {}): DStream<Buffer> {
    const format = fixedLengthFormat(wholeNumber('recordLength', recordLength));
    return this.input(new FileInput('binaryRecordsStream', directory, format, options));
  }

  /** Each batch takes the array at the front of `queue`. More may be pushed while the job runs. */
  queueStream<T>(queue: (readonly T[])[], options: QueueOptions<T> = {}): DStream<T> {
    return this.input(queueInput(queue, options));
  }

  union<T>(streams: readonly DStream<T>[]): DStream<T> {
    return new DStream(this, unionStage(this.graph, streams));
  }

  /** Makes each batch from the batches of several streams. */
  transform<T, U>(
    streams: readonly DStream<T>[],
    f: (batches: T[][], time: number) => Iterable<U> | Promise<Iterable<U>>,
  ): DStream<U> {
    return new DStream(this, transformStage(this.graph, streams, f));
  }

  /** The same as the option `checkpointDir`. Inside the gateway it has no effect: the gateway's store is used. */
  checkpoint(directory: string): void {
    this.graph.checkOpen();
    if (!this.#isInGateway) this.lifeCycle.checkpointDir = checkpointDirectory(directory, this.#log);
  }

  /** Keeps every stream's batches in memory for this long, for `slice`. */
  remember(durationMs: number): void {
    this.graph.checkOpen();
    if (this.graph.rememberMs > 0) throw new HeadgateError('INVALID_STATE', 'remember may be called only once');
    this.graph.rememberMs = wholeNumber('the duration', durationMs);
  }

  /** Lets instances of a class, such as a sketch or a model, be state. */
  registerClass<T, Data>(type: Constructor<T>, codec: ClassCodec<T, Data>): void {
    this.graph.checkOpen();
    this.graph.classes.register(type, codec);
  }

  addStreamingListener(listener: StreamingListener): void {
    this.#listeners.add(listener);
  }

  getState(): ContextState {
    return this.lifeCycle.state;
  }

  /** Resolves once state is restored and the receivers have started. If it rejects, the context is stopped. */
  start(): Promise<void> {
    return this.lifeCycle.start();
  }

  /** It waits for the batch under way, so an output that calls it must not await it. */
  stop({ graceful = true, timeoutMs = DEFAULT_STOP_TIMEOUT_MS }: StopOptions = {}): Promise<void> {
    return this.lifeCycle.stop(graceful ? Number.POSITIVE_INFINITY : 0, timeoutMs);
  }

  /** Resolves once the context has stopped, or rejects with the error that stopped it. */
  awaitTermination(): Promise<void> {
    return this.lifeCycle.terminated;
  }

  /** Gives true if the context has stopped in time. */
  async awaitTerminationOrTimeout(timeoutMs: number): Promise<boolean> {
    const stopped = this.lifeCycle.terminated.then(() => true);
    return (await withDeadline(this.#clock, timeoutMs, (deadline) => untilAborted(stopped, deadline))) ?? false;
  }

  /** @internal */
  input<T>(input: Input<T>): DStream<T> {
    return new DStream(this, this.graph.addInput(input));
  }
}
