import { HeadgateError } from '../../base/errors/error.ts';
import { type Dataset, forEachRecord, mapRuns, type Pair, runOf } from '../dataset.ts';
import { copyOf } from '../state/copy.ts';
import { KeyMap } from './key-map.ts';
import { isPromise, type Maybe } from './promises.ts';
import { map } from './records.ts';

/** In JavaScript nothing stops a string from reaching a pair operator, where it would pass for its first two letters. */
export function checkPair<K, V>(record: Pair<K, V>): Pair<K, V> {
  if (Array.isArray(record as unknown)) return record;
  const cause = `a pair operator got a record of the type ${typeof record}; map the records to [key, value] first`;
  throw new HeadgateError('INVALID_ARGUMENT', cause);
}

function forEachPair<K, V>(dataset: Dataset<Pair<K, V>>, visit: (key: K, value: V) => void): Promise<void> {
  return forEachRecord(dataset, (pair) => visit(checkPair(pair)[0], pair[1]));
}

export function mapValues<K, V, U>(dataset: Dataset<Pair<K, V>>, f: (value: V) => Maybe<U>): Dataset<[K, U]> {
  return map(dataset, (pair): Maybe<[K, U]> => {
    const [key, value] = [checkPair(pair)[0], f(pair[1])];
    return isPromise(value) ? value.then((result): [K, U] => [key, result as U]) : [key, value];
  });
}

async function foldByKey<K, V, C>(
  dataset: Dataset<Pair<K, V>>,
  create: (value: V) => C,
  add: (combined: C, value: V) => C,
): Promise<KeyMap<K, C>> {
  const folded = new KeyMap<K, C>();
  await forEachPair(dataset, (key, value) => {
    const pair = folded.find(key);
    if (pair) pair[1] = add(pair[1], value);
    else folded.add(key, create(value));
  });
  return folded;
}

/** A key's first value is copied, so `reduce` may change its left argument in place. */
export async function reduceByKey<K, V>(dataset: Dataset<Pair<K, V>>, reduce: (a: V, b: V) => V): Promise<[K, V][]> {
  return (await foldByKey(dataset, copyOf, reduce)).pairs();
}

/** Combines within each partition, and then merges those results. */
export async function combineByKey<K, V, C>(
  dataset: Dataset<Pair<K, V>>,
  create: (value: V) => C,
  add: (combined: C, value: V) => C,
  merge: (a: C, b: C) => C,
): Promise<[K, C][]> {
  const combined = mapRuns(dataset, async function* (runs) {
    yield runOf((await foldByKey([() => runs], create, add)).pairs());
  });
  return (await foldByKey(combined, (first) => first, merge)).pairs();
}

export function groupByKey<K, V>(dataset: Dataset<Pair<K, V>>): Promise<KeyMap<K, V[]>> {
  return foldByKey<K, V, V[]>(
    dataset,
    (value) => [value],
    (values, value) => {
      values.push(value);
      return values;
    },
  );
}

export async function cogroup<K, V, W>(
  left: Dataset<Pair<K, V>>,
  right: Dataset<Pair<K, W>>,
): Promise<[K, [V[], W[]]][]> {
  const groups = new KeyMap<K, [V[], W[]]>();
  const sidesOf = (key: K): [V[], W[]] => (groups.find(key) ?? groups.add(key, [[], []]))[1];
  await forEachPair(left, (key, value) => sidesOf(key)[0].push(value));
  await forEachPair(right, (key, value) => sidesOf(key)[1].push(value));
  return groups.pairs();
}

export function* combinations<V, W>(left: readonly V[], right: readonly W[]): Generator<[V, W]> {
  for (const l of left) for (const r of right) yield [l, r];
}

/** The optional side of an outer join. */
export function orNone<V>(values: readonly V[]): readonly (V | undefined)[] {
  return values.length > 0 ? values : [undefined];
}
