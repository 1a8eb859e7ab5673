/** The operators that read several streams. */
import { HeadgateError } from '../../base/errors/error.ts';
import { collectEach, type Dataset, datasetOf, type Pair, withOrigin } from '../dataset.ts';
import type { Graph } from '../graph.ts';
import { combine, type Stage } from '../stage.ts';
import { cogroup } from './keys.ts';
import { checkIterable } from './records.ts';
import { sidePath } from './watermarks.ts';

interface Operand<T> {
  readonly context: { readonly graph: Graph };
  readonly stage: Stage<T>;
}

export type Records<T> = Iterable<T> | Promise<Iterable<T>>;

function stagesOf<T>(graph: Graph, streams: readonly Operand<T>[]): Stage<T>[] {
  const refuse = (cause: string): HeadgateError => new HeadgateError('INVALID_ARGUMENT', cause);
  const slides = [...new Set(streams.map(({ stage }) => stage.slideMs))];
  if (streams.length === 0) throw refuse('give at least one stream');
  if (streams.some(({ context }) => context.graph !== graph))
    throw refuse('streams of different contexts cannot be combined');
  if (slides.length > 1)
    throw refuse(`streams that slide by ${slides.join(' ms and ')} ms cannot be combined; window them alike`);
  return streams.map(({ stage }) => stage);
}

export function unionStage<T>(graph: Graph, streams: readonly Operand<T>[]): Stage<T> {
  return combine(stagesOf(graph, streams), (datasets) =>
    datasets.flatMap((dataset, side) =>
      dataset.map((partition) => withOrigin(partition, sidePath(side, datasets.length) + (partition.origin ?? ''))),
    ),
  );
}

export function transformStage<T, U>(
  graph: Graph,
  streams: readonly Operand<T>[],
  f: (batches: T[][], time: number) => Records<U>,
): Stage<U> {
  return combine(stagesOf(graph, streams), async (datasets, time) =>
    datasetOf([...checkIterable(await f(await collectEach(datasets), time), 'transform')]),
  );
}

export function cogroupStage<K, V, W>(
  graph: Graph,
  left: Operand<Pair<K, V>>,
  right: Operand<Pair<K, W>>,
): Stage<[K, [V[], W[]]]> {
  return combine(stagesOf<Pair<K, V | W>>(graph, [left, right]), async ([own, others]) =>
    datasetOf(await cogroup(own as Dataset<Pair<K, V>>, others as Dataset<Pair<K, W>>)),
  );
}
