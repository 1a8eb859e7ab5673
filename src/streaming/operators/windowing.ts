/** Builds Spark's window operators from the two kinds of window stage, and enters their state in the graph. */
import { datasetOf, type Pair } from '../dataset.ts';
import type { Graph } from '../graph.ts';
import { derive, type Stage } from '../stage.ts';
import { StateOwner } from '../state/owner.ts';
import { reduceByKey } from './keys.ts';
import { synchronous } from './promises.ts';
import * as records from './records.ts';
import { describeWindow, type Incremental, incrementalWindowStage, windowSpec, windowStage } from './windows.ts';

export interface WindowRequest {
  /** The operator, as the user called it. It is part of the name of the stored state. */
  readonly kind: string;
  readonly windowMs: number;
  readonly slideMs: number | undefined;
  readonly name?: string | undefined;
}

export function addWindow<T>(graph: Graph, parent: Stage<T>, request: WindowRequest): Stage<T> {
  const spec = windowSpec(parent, request.windowMs, request.slideMs);
  const owner = new StateOwner(request.kind, describeWindow(spec), request.name);
  return graph.addState(windowStage(parent, spec, owner), owner);
}

export function addReducedWindow<K, V>(
  graph: Graph,
  parent: Stage<Pair<K, V>>,
  f: (a: V, b: V) => V,
  request: WindowRequest & Partial<Omit<Incremental<K, V>, 'reduce'>>,
): Stage<[K, V]> {
  const reduce = synchronous(request.kind, f);
  const inverse = request.inverse && synchronous(request.kind, request.inverse);
  const filter = request.filter && synchronous(request.kind, request.filter);
  if (!inverse) {
    const reducing = (stage: Stage<Pair<K, V>>): Stage<[K, V]> =>
      derive(stage, async (dataset) => datasetOf(await reduceByKey(dataset, reduce)));
    const reduced = reducing(addWindow(graph, reducing(parent), request));
    return filter ? derive(reduced, (dataset) => records.filter(dataset, filter)) : reduced;
  }
  const spec = windowSpec(parent, request.windowMs, request.slideMs);
  const owner = new StateOwner(request.kind, `${describeWindow(spec)}, with an inverse`, request.name);
  return graph.addState(incrementalWindowStage(parent, spec, { reduce, inverse, filter }, owner), owner);
}
