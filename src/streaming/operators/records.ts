/** The operators that look at one batch, and at no key. */
import { HeadgateError } from '../../base/errors/error.ts';
import { collect, type Dataset, datasetOf, forEachRecord, mapRuns, partitionOf, type Run, runOf } from '../dataset.ts';
import { copyOf } from '../state/copy.ts';
import { CALLS_UNDER_WAY_MAX, held, isPromise, type Maybe } from './promises.ts';

/** A run cannot wait. So from the first promise on, its records are put here, and follow in a run of their own. */
interface Deferred<T, R> {
  records: T[] | undefined;
  first?: Promise<R>;
}

function defer<T, R>(deferred: Deferred<T, R>, record: T, result: PromiseLike<unknown>): void {
  deferred.records = [record];
  deferred.first = held(result as PromiseLike<R>);
}

/** Each operator has a loop of its own, which V8 can then compile for the functions that it meets. */
function step<T, R, U>(
  dataset: Dataset<T>,
  f: (record: T) => Maybe<R>,
  loop: (run: Run<T>, deferred: Deferred<T, R>) => Run<U>,
  outputsOf: (result: R, record: T) => Iterable<U>,
): Dataset<U> {
  return mapRuns(dataset, async function* (runs) {
    for await (const run of runs) {
      const deferred: Deferred<T, R> = { records: undefined };
      yield loop(run, deferred);
      const { records = [], first } = deferred;
      const calls = first ? [first] : [];
      const outputs: U[] = [];
      for (let i = 0, started = 1; i < records.length; i++) {
        for (; started < records.length && calls.length < CALLS_UNDER_WAY_MAX; started++)
          calls.push(held(f(records[started] as T)));
        for (const output of outputsOf((await calls.shift()) as R, records[i] as T)) outputs.push(output);
      }
      if (first) yield runOf(outputs);
    }
  });
}

export function map<T, U>(dataset: Dataset<T>, f: (record: T) => Maybe<U>): Dataset<U> {
  const loop =
    (run: Run<T>, deferred: Deferred<T, U>): Run<U> =>
    (emit) =>
      run((record) => {
        if (deferred.records) return void deferred.records.push(record);
        const result = f(record);
        if (isPromise(result)) defer(deferred, record, result);
        else emit(result as U);
      });
  return step(dataset, f, loop, (result) => [result]);
}

export function filter<T>(dataset: Dataset<T>, keep: (record: T) => unknown): Dataset<T> {
  const loop =
    (run: Run<T>, deferred: Deferred<T, unknown>): Run<T> =>
    (emit) =>
      run((record) => {
        if (deferred.records) return void deferred.records.push(record);
        const result = keep(record);
        if (isPromise(result)) defer(deferred, record, result);
        else if (result) emit(record);
      });
  return step(dataset, keep, loop, (result, record) => (result ? [record] : []));
}

export function flatMap<T, U>(dataset: Dataset<T>, f: (record: T) => Maybe<Iterable<U>>): Dataset<U> {
  const loop =
    (run: Run<T>, deferred: Deferred<T, Iterable<U>>): Run<U> =>
    (emit) =>
      run((record) => {
        if (deferred.records) return void deferred.records.push(record);
        const results = f(record);
        if (Array.isArray(results)) for (let i = 0; i < results.length; i++) emit(results[i]);
        else if (isPromise(results)) defer(deferred, record, results);
        else for (const result of checkIterable(results, 'flatMap')) emit(result);
      });
  return step(dataset, f, loop, (results) => checkIterable(results, 'flatMap'));
}

export function mapPartitions<T, U>(dataset: Dataset<T>, f: (records: T[]) => Maybe<Iterable<U>>): Dataset<U> {
  return mapRuns(dataset, async function* (runs) {
    yield runOf([...checkIterable(await f(await collect([() => runs])), 'mapPartitions')]);
  });
}

/** Equal, consecutive runs. */
export async function repartition<T>(dataset: Dataset<T>, count: number): Promise<Dataset<T>> {
  const records = await collect(dataset);
  const boundary = (index: number): number => Math.floor((index * records.length) / count);
  return Array.from({ length: count }, (_, index) => partitionOf(records.slice(boundary(index), boundary(index + 1))));
}

export async function count(dataset: Dataset<unknown>): Promise<Dataset<number>> {
  let total = 0;
  await forEachRecord(dataset, () => total++);
  return datasetOf([total]);
}

export async function reduce<T>(dataset: Dataset<T>, f: (a: T, b: T) => T): Promise<Dataset<T>> {
  const result: T[] = [];
  await forEachRecord(dataset, (record) => {
    result[0] = result.length === 0 ? copyOf(record) : f(result[0] as T, record);
  });
  return datasetOf(result);
}

/** Text and bytes are iterable too, but whoever returns them seldom means a record for each character or byte. */
export function checkIterable<T>(result: Iterable<T>, operator: string): Iterable<T> {
  if (typeof result === 'string' || result instanceof Buffer) {
    const cause = `the function of ${operator} returned a ${result instanceof Buffer ? 'Buffer' : 'string'}, not a list of records`;
    throw new HeadgateError('INVALID_ARGUMENT', `${cause}; return [value] for one record, or [...value] to split it`);
  }
  if (typeof result?.[Symbol.iterator] === 'function') return result;
  const cause = `the function of ${operator} must return an array or another iterable, not ${result === null ? null : typeof result}`;
  throw new HeadgateError('INVALID_ARGUMENT', cause);
}
