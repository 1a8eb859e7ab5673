/** The operators that look at one batch, and at no key. */
import { HeadgateError } from '../../base/errors/error.ts';
import { collect, type Dataset, datasetOf, forEachRecord, partitionOf } from '../dataset.ts';
import { copyOf } from '../state/copy.ts';

export function map<T, U>(dataset: Dataset<T>, f: (record: T) => U): Dataset<U> {
  return dataset.map((partition) => (emit) => partition((record) => emit(f(record))));
}

export function filter<T>(dataset: Dataset<T>, keep: (record: T) => unknown): Dataset<T> {
  return dataset.map(
    (partition) => (emit) =>
      partition((record) => {
        if (keep(record)) emit(record);
      }),
  );
}

export function flatMap<T, U>(dataset: Dataset<T>, f: (record: T) => Iterable<U>): Dataset<U> {
  return dataset.map(
    (partition) => (emit) =>
      partition((record) => {
        const results = f(record);
        if (Array.isArray(results)) for (let i = 0; i < results.length; i++) emit(results[i]);
        else for (const result of checkIterable(results, 'flatMap')) emit(result);
      }),
  );
}

export function mapPartitions<T, U>(dataset: Dataset<T>, f: (records: T[]) => Iterable<U>): Dataset<U> {
  return dataset.map((partition) => partitionOf([...checkIterable(f(collect([partition])), 'mapPartitions')]));
}

/** Equal, consecutive runs. */
export function repartition<T>(dataset: Dataset<T>, count: number): Dataset<T> {
  const records = collect(dataset);
  const boundary = (index: number): number => Math.floor((index * records.length) / count);
  return Array.from({ length: count }, (_, index) => partitionOf(records.slice(boundary(index), boundary(index + 1))));
}

export function count(dataset: Dataset<unknown>): Dataset<number> {
  let total = 0;
  forEachRecord(dataset, () => total++);
  return datasetOf([total]);
}

export function reduce<T>(dataset: Dataset<T>, f: (a: T, b: T) => T): Dataset<T> {
  const result: T[] = [];
  forEachRecord(dataset, (record) => {
    result[0] = result.length === 0 ? copyOf(record) : f(result[0] as T, record);
  });
  return datasetOf(result);
}

export function checkIterable<T>(result: Iterable<T>, operator: string): Iterable<T> {
  if (typeof result?.[Symbol.iterator] === 'function') return result;
  const cause = `the function of ${operator} must return an array or another iterable, not ${result === null ? null : typeof result}`;
  throw new HeadgateError('INVALID_ARGUMENT', cause);
}
