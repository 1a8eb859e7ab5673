import { wholeNumber } from '../base/errors/arguments.ts';
import { HeadgateError } from '../base/errors/error.ts';
import type { KafkaParams } from '../services/kafka/settings.ts';
import { type Dataset, datasetOf, type Pair } from './dataset.ts';
import { type EventTimeOptions, EventTimeWindows } from './event-time-windows.ts';
import type { Context } from './forward.ts';
import { cogroupStage, type Records, transformStage, unionStage } from './operators/combining.ts';
import * as keys from './operators/keys.ts';
import { type MapWithStateFunction, mapWithStateStages } from './operators/map-with-state.ts';
import { type Maybe, synchronous } from './operators/promises.ts';
import * as records from './operators/records.ts';
import { allAtOnce, type KeyUpdate, keyByKey, type Step, updateStateStage } from './operators/update-state.ts';
import { addReducedWindow, addWindow, type WindowRequest } from './operators/windowing.ts';
import { kafkaOutput, type SaveToKafkaOptions } from './outputs/kafka.ts';
import type { Output } from './outputs/output.ts';
import { printOutput } from './outputs/print.ts';
import { type SqliteOptions, sqliteOutput } from './outputs/sqlite.ts';
import { textFilesOutput } from './outputs/text-files.ts';
import { derive, type Stage } from './stage.ts';
import { type StateOptions, StateOwner } from './state/owner.ts';

declare module './forward.ts' {
  interface Forward<_T> {
    readonly stream: DStream<_T>;
  }
}

type Pairs<K, V> = DStream<Pair<K, V>>;
/** The type of a state when nothing else tells it: that of the values, though not a literal such as 1. */
type StateOf<V> = V extends number ? number : V;

export interface ReduceWindowOptions<V> extends StateOptions {
  /** Undoes the reduce function. With it, a slide costs only the batches that enter and leave. */
  inverse?(total: V, leaving: V): V;
}

export interface KeyedWindowOptions<K, V> extends ReduceWindowOptions<V> {
  /** Pairs that it rejects are left out. With `inverse`, a key that has left the window stays until this rejects it. */
  filter?(pair: [K, V]): unknown;
}

export interface KeyedStateOptions<K, S> extends StateOptions {
  /** The state before the job's very first batch. */
  readonly initial?: Iterable<Pair<K, S>>;
}

/** What `mapWithState` returned for each record. */
export interface MapWithStateDStream<K, S, R> extends DStream<Exclude<R, undefined>> {
  /** Every key with its state, after each batch. */
  stateSnapshots(): DStream<[K, S]>;
}

const add = (a: number, b: number): number => a + b;
const subtract = (a: number, b: number): number => a - b;

/**
 * A stream of batches, with Spark's operators. Durations are milliseconds, a pair is a two-element array and None is
 * undefined. Keys compare by value. The operators with a `this` parameter exist on streams of pairs only.
 */
export class DStream<out T> {
  readonly context: Context;
  /** @internal */
  readonly stage: Stage<T>;

  /** @internal */
  constructor(context: Context, stage: Stage<T>) {
    context.graph.checkOpen();
    this.context = context;
    this.stage = stage;
  }

  /** The time between its batches. */
  get slideMs(): number {
    return this.stage.slideMs;
  }

  // One batch at a time

  /** The first form lets `[word, 1]` be a pair without `as const`. Like the next few, its function may be async. */
  map<K, V>(f: (record: T) => Maybe<readonly [K, V]>): DStream<[K, V]>;
  map<U>(f: (record: T) => Maybe<U>): DStream<U>;
  map<U>(f: (record: T) => Maybe<U>): DStream<U> {
    return this.#derive((dataset) => records.map(dataset, f), f);
  }

  flatMap<U>(f: (record: T) => Maybe<Iterable<U>>): DStream<U> {
    return this.#derive((dataset) => records.flatMap(dataset, f), f);
  }

  filter<U extends T>(keep: (record: T) => record is U): DStream<U>;
  filter(keep: (record: T) => unknown): DStream<T>;
  filter(keep: (record: T) => unknown): DStream<T> {
    return this.#derive((dataset) => records.filter(dataset, keep), keep);
  }

  mapPartitions<U>(f: (records: T[]) => Maybe<Iterable<U>>): DStream<U> {
    return this.#derive((dataset) => records.mapPartitions(dataset, f), f);
  }

  glom(): DStream<T[]> {
    return this.mapPartitions((partition) => [partition]);
  }

  repartition(numPartitions: number): DStream<T> {
    wholeNumber('numPartitions', numPartitions, 1, 100_000);
    return this.#derive((dataset) => records.repartition(dataset, numPartitions));
  }

  union<U>(other: DStream<U>): DStream<T | U> {
    return this.#stream(unionStage<T | U>(this.context.graph, [this, other]));
  }

  count(): DStream<number> {
    return this.#derive(records.count);
  }

  reduce(f: (a: T, b: T) => T): DStream<T> {
    const reduce = synchronous('reduce', f);
    return this.#derive((dataset) => records.reduce(dataset, reduce));
  }

  countByValue(): DStream<[T, number]> {
    return this.map((record) => [record, 1]).reduceByKey(add);
  }

  /** Makes each batch anew from its records. `f` may be async, and is called for empty batches too. */
  transform<U>(f: (records: T[], time: number) => Records<U>): DStream<U> {
    const stage = transformStage(this.context.graph, [this], ([batch], time) => f(batch as T[], time));
    return this.#stream({ ...stage, trait: f });
  }

  transformWith<U, R>(other: DStream<U>, f: (records: T[], others: U[], time: number) => Records<R>): DStream<R> {
    const apply = ([own, others]: (T | U)[][], time: number): Records<R> => f(own as T[], others as U[], time);
    return this.#stream(transformStage<T | U, R>(this.context.graph, [this, other], apply));
  }

  // By key

  groupByKey<K, V>(this: Pairs<K, V>): DStream<[K, V[]]> {
    return this.#derive(async (dataset) => datasetOf((await keys.groupByKey(dataset)).pairs()));
  }

  /** The first form lets `[word, 1] as const` add up to more than 1. */
  reduceByKey<K>(this: Pairs<K, number>, f: (a: number, b: number) => number): DStream<[K, number]>;
  reduceByKey<K, V>(this: Pairs<K, V>, f: (a: V, b: V) => V): DStream<[K, V]>;
  reduceByKey<K, V>(this: Pairs<K, V>, f: (a: V, b: V) => V): DStream<[K, V]> {
    const reduce = synchronous('reduceByKey', f);
    return this.#derive(async (dataset) => datasetOf(await keys.reduceByKey(dataset, reduce)));
  }

  combineByKey<K, V, C>(
    this: Pairs<K, V>,
    create: (value: V) => C,
    addValue: (combined: C, value: V) => C,
    merge: (a: C, b: C) => C,
  ): DStream<[K, C]> {
    const steps = [
      synchronous('combineByKey', create),
      synchronous('combineByKey', addValue),
      synchronous('combineByKey', merge),
    ] as const;
    return this.#derive(async (dataset) => datasetOf(await keys.combineByKey(dataset, ...steps)));
  }

  mapValues<K, V, U>(this: Pairs<K, V>, f: (value: V) => Maybe<U>): DStream<[K, U]> {
    return this.#derive((dataset) => keys.mapValues(dataset, f), f);
  }

  flatMapValues<K, V, U>(this: Pairs<K, V>, f: (value: V) => Maybe<Iterable<U>>): DStream<[K, U]> {
    return this.mapValues(f).flatMap(([key, values]) =>
      Array.from(records.checkIterable(values, 'flatMapValues'), (value): [K, U] => [key, value]),
    );
  }

  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>): DStream<[K, [V[], W[]]]> {
    return this.#stream(cogroupStage(this.context.graph, this, other));
  }

  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>): DStream<[K, [V, W]]> {
    return this.cogroup(other).flatMapValues(([left, right]) => keys.combinations(left, right));
  }

  leftOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>): DStream<[K, [V, W | undefined]]> {
    return this.cogroup(other).flatMapValues(([left, right]) => keys.combinations(left, keys.orNone(right)));
  }

  rightOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>): DStream<[K, [V | undefined, W]]> {
    return this.cogroup(other).flatMapValues(([left, right]) => keys.combinations(keys.orNone(left), right));
  }

  fullOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>): DStream<[K, [V | undefined, W | undefined]]> {
    return this.cogroup(other).flatMapValues(([left, right]) =>
      keys.combinations(keys.orNone(left), keys.orNone(right)),
    );
  }

  // Windows over batch time

  /** Every `slideMs`, the records of the last `windowMs`. Both must be multiples of this stream's slide. */
  window(windowMs: number, slideMs?: number, options: StateOptions = {}): DStream<T> {
    return this.#window({ ...options, kind: 'window', windowMs, slideMs });
  }

  groupByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    windowMs: number,
    slideMs?: number,
    options: StateOptions = {},
  ): DStream<[K, V[]]> {
    return this.#window({ ...options, kind: 'groupByKeyAndWindow', windowMs, slideMs }).groupByKey();
  }

  reduceByKeyAndWindow<K>(
    this: Pairs<K, number>,
    f: (a: number, b: number) => number,
    windowMs: number,
    slideMs?: number,
    options?: KeyedWindowOptions<K, number>,
  ): DStream<[K, number]>;
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    f: (a: V, b: V) => V,
    windowMs: number,
    slideMs?: number,
    options?: KeyedWindowOptions<K, V>,
  ): DStream<[K, V]>;
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    f: (a: V, b: V) => V,
    windowMs: number,
    slideMs?: number,
    options: KeyedWindowOptions<K, V> = {},
  ): DStream<[K, V]> {
    return this.#reduceWindow(f, { ...options, kind: 'reduceByKeyAndWindow', windowMs, slideMs });
  }

  reduceByWindow(
    f: (a: T, b: T) => T,
    windowMs: number,
    slideMs?: number,
    options: ReduceWindowOptions<T> = {},
  ): DStream<T> {
    const keyed = this.map((record) => [0, record]);
    return keyed.#reduceWindow(f, { ...options, kind: 'reduceByWindow', windowMs, slideMs }).map(([, value]) => value);
  }

  /** As in Spark, it is empty until the first record, and `[0]` for an empty window after that. */
  countByWindow(windowMs: number, slideMs?: number, options: StateOptions = {}): DStream<number> {
    const request = { ...options, kind: 'countByWindow', windowMs, slideMs, inverse: subtract };
    return this.map(() => [0, 1])
      .#reduceWindow(add, request)
      .map(([, count]) => count);
  }

  countByValueAndWindow(windowMs: number, slideMs?: number, options: StateOptions = {}): DStream<[T, number]> {
    const filter = ([, count]: [T, number]): boolean => count !== 0;
    const request = { ...options, kind: 'countByValueAndWindow', windowMs, slideMs, inverse: subtract, filter };
    return this.map((record) => [record, 1]).#reduceWindow(add, request);
  }

  /** Windows over the time that each record carries. They are tumbling unless `slideMs` is given. */
  eventTimeWindows(
    timestamp: (record: T) => number | Date | undefined,
    windowMs: number,
    options: EventTimeOptions = {},
  ): EventTimeWindows<T> {
    return new EventTimeWindows(this, timestamp, windowMs, options);
  }

  // State

  /** Calls `update` for every key in every batch, and emits the whole state. Returning undefined removes the key. */
  updateStateByKey<K, V, S = StateOf<V>>(
    this: Pairs<K, V>,
    update: (values: V[], state: NoInfer<S> | undefined, key: K, time: number) => NoInfer<S> | undefined,
    options?: KeyedStateOptions<K, S>,
  ): DStream<[K, S]>;
  updateStateByKey<K, V, S>(
    this: Pairs<K, V>,
    update: (values: V[], state: S | undefined, key: K, time: number) => S | undefined,
    options?: KeyedStateOptions<K, S>,
  ): DStream<[K, S]>;
  updateStateByKey<K, V, S>(
    this: Pairs<K, V>,
    update: (values: V[], state: S | undefined, key: K, time: number) => S | undefined,
    options: KeyedStateOptions<K, S> = {},
  ): DStream<[K, S]> {
    return this.#updateState(keyByKey(synchronous('updateStateByKey', update)), update, options);
  }

  /** Spark's iterator form of `updateStateByKey`: the pairs that `update` returns are the new state, so it may add or rename keys. */
  updateAllStates<K, V, S = StateOf<V>>(
    this: Pairs<K, V>,
    update: (keys: KeyUpdate<K, V, S>[], time: number) => Iterable<Pair<K, S | undefined>>,
    options: KeyedStateOptions<K, S> = {},
  ): DStream<[K, S]> {
    return this.#updateState(allAtOnce(synchronous('updateAllStates', update)), update, options);
  }

  /** Calls `f` for each record, with its key's state. Keys without records cost nothing. */
  mapWithState<K, V, S = StateOf<V>, R = unknown>(
    this: Pairs<K, V>,
    f: MapWithStateFunction<K, V, S, R>,
    options?: KeyedStateOptions<K, S> & { readonly timeoutMs?: undefined },
  ): MapWithStateDStream<K, S, R>;
  /** A key that is idle for longer than `timeoutMs` gets a last call, without a value, and is removed. */
  mapWithState<K, V, S = StateOf<V>, R = unknown>(
    this: Pairs<K, V>,
    f: MapWithStateFunction<K, V | undefined, S, R>,
    options: KeyedStateOptions<K, S> & { readonly timeoutMs: number },
  ): MapWithStateDStream<K, S, R>;
  mapWithState<K, V, S, R>(
    this: Pairs<K, V>,
    map: MapWithStateFunction<K, V | undefined, S, R>,
    { initial = [], timeoutMs, name }: KeyedStateOptions<K, S> & { readonly timeoutMs?: number | undefined } = {},
  ): MapWithStateDStream<K, S, R> {
    if (timeoutMs !== undefined) wholeNumber('timeoutMs', timeoutMs);
    const owner = new StateOwner('mapWithState', '', name, map);
    const { mapped, snapshots } = mapWithStateStages(this.stage, { map, initial: [...initial], timeoutMs }, owner);
    return Object.assign(this.withState(mapped, owner), { stateSnapshots: () => this.#stream(snapshots) });
  }

  // Outputs

  /** Calls `f` for every batch, empty ones too. If it throws, it is called again with the same records and time. */
  foreachRDD(f: (records: T[], time: number) => unknown): void {
    this.#output({ name: 'foreachRDD', write: (partitions, { time }) => f(partitions.flat(), time) });
  }

  /** Writes the first records of each batch to standard output, as Spark does. With `skipEmpty`, an idle job is silent. */
  print(count = 10, { skipEmpty = false }: { readonly skipEmpty?: boolean } = {}): void {
    this.#output(printOutput(wholeNumber('the count', count, 0), skipEmpty));
  }

  /** Writes each batch to the directory `<prefix>-<time>.<suffix>`, a line for each record. */
  saveAsTextFiles(prefix: string, suffix = ''): void {
    this.#output(textFilesOutput(prefix ?? '', suffix ?? ''));
  }

  /** Runs `statement` for each record in the SQLite database `file`, exactly once. */
  saveToSqlite(file: string, statement: string, options: SqliteOptions<T> = {}): void {
    const name = options.name ?? String(this.context.graph.countOutputs('saveToSqlite') + 1);
    this.#output(sqliteOutput(file, statement, { ...options, name }));
  }

  /** Sends each record to a Kafka topic, at least once. */
  saveToKafka(topic: string, kafkaParams: KafkaParams, options: SaveToKafkaOptions<T> = {}): void {
    this.#output(kafkaOutput(topic, kafkaParams, options));
  }

  // The rest of Spark's API

  /** The batches from `fromTime` to `toTime`, as far as the context's `remember` has kept them. */
  slice(fromTime: number, toTime: number): T[][] {
    const { history } = this.context.lifeCycle;
    if (!history) throw new HeadgateError('INVALID_STATE', 'slice can be used only once the context has started');
    return history.slice(this.stage, fromTime, toTime);
  }

  /** Has no effect: a stream with several readers is always computed once. */
  cache(): this {
    this.context.graph.checkOpen();
    return this;
  }

  /** Has no effect, like `cache`. */
  persist(_storageLevel?: string): this {
    return this.cache();
  }

  /** Has no effect: state is stored with every batch. */
  checkpoint(intervalMs: number): this {
    if (intervalMs > 0 && intervalMs % this.slideMs === 0) return this.cache();
    const cause = `the checkpoint interval (${intervalMs} ms) must be a multiple of the slide (${this.slideMs} ms)`;
    throw new HeadgateError('INVALID_ARGUMENT', cause);
  }

  /** @internal A stream of this context, whose stage keeps state. */
  withState<U>(stage: Stage<U>, owner: StateOwner): DStream<U> {
    return this.#stream(this.context.graph.addState(stage, owner));
  }

  #stream<U>(stage: Stage<U>): DStream<U> {
    return new DStream(this.context, stage);
  }

  #derive<U>(apply: (dataset: Dataset<T>) => Dataset<U> | Promise<Dataset<U>>, trait?: unknown): DStream<U> {
    return this.#stream({ ...derive(this.stage, apply), trait });
  }

  #output(output: Output<T>): void {
    this.context.graph.addOutput(this.stage, output);
  }

  #updateState<K, V, S>(
    this: Pairs<K, V>,
    step: Step<K, V, S>,
    trait: unknown,
    { initial = [], name }: KeyedStateOptions<K, S>,
  ): DStream<[K, S]> {
    const owner = new StateOwner('updateStateByKey', '', name, trait);
    return this.withState(updateStateStage(this.stage, step, [...initial], owner), owner);
  }

  #window(request: WindowRequest): DStream<T> {
    return this.#stream(addWindow(this.context.graph, this.stage, request));
  }

  #reduceWindow<K, V>(
    this: Pairs<K, V>,
    reduce: (a: V, b: V) => V,
    request: WindowRequest & KeyedWindowOptions<K, V>,
  ): DStream<[K, V]> {
    return this.#stream(addReducedWindow(this.context.graph, this.stage, reduce, request));
  }
}
