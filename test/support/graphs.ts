/**
 * Random jobs, and a model of them that is too simple to be wrong: it recomputes each batch from all the input so far.
 * Every stream holds pairs of a key and a number. In a job the number is boxed, and steps edit the box in place.
 * SparkOperators.java has the same operators.
 */
import { setImmediate } from 'node:timers/promises';
import { runBatches } from '../../src/testing.ts';
import { add } from './streaming.ts';

/** Each call gives a copy, so that only comparing by value can match keys. */
export const MIXED_KEYS = () => ['a', '', 1, '1', ['a', 1], { x: 1 }, Buffer.from('a')];
export const PLAIN_KEYS = () => [...'abcd'];
const RECORDS_MAX = 150;

const box = (n) => ({ n });
const plus = (a, b) => Object.assign(a, { n: a.n + b.n });
const minus = (a, b) => Object.assign(a, { n: a.n - b.n });
const sum = (numbers) => numbers.reduce(add, 0);
const idOf = (key) => JSON.stringify(key);
const valuesOf = (key, pairs) => pairs.filter(([other]) => idOf(other) === idOf(key)).map(([, n]) => n);
const keysIn = (pairs) => [...new Map(pairs.map(([key]) => [idOf(key), key])).values()];
const byKey = (pairs, f, keys = keysIn(pairs)) => keys.map((key) => [key, f(valuesOf(key, pairs))]);
const underOneKey = (stream) => stream.map((value) => ['a', typeof value === 'number' ? box(value) : value]);
const values = (stream) => stream.map(([, value]) => value);

/** Some calls finish at once, and the others out of order. */
const later = (f) => {
  let calls = 0;
  return (...args) => {
    const kind = calls++ % 3;
    if (kind === 0) return f(...args);
    return (kind === 1 ? setImmediate() : Promise.resolve()).then(() => f(...args));
  };
};

/** An operator that looks at one batch of each parent. */
const each = (build, model, parents = 1) => ({
  parents,
  build,
  model: (_, left, right) => left.map((batch, i) => model(batch, right?.[i])),
});

/** The model gets the records in the window, and those that were ever in one. */
const windowed = (build, model, traits = {}) => ({
  ...traits,
  isWindow: true,
  build: (s, { width, slide }) => build(s, width * s.slideMs, slide * s.slideMs),
  model({ width, slide }, batches) {
    const [emitted, ever] = [[], []];
    for (let end = slide; end <= batches.length; end += slide) {
      const now = batches.slice(Math.max(0, end - width), end).flat();
      ever.push(...now);
      emitted.push(model(now, ever));
    }
    return emitted;
  },
});

/** The model gets the records so far, and those of this batch. */
const stateful = (build, model) => ({
  build,
  model: (_, batches) => batches.map((batch, i) => model(batches.slice(0, i + 1).flat(), batch)),
});

function joined(name, needsLeft, needsRight) {
  const side = (key, pairs, isNeeded) => (isNeeded || valuesOf(key, pairs).length > 0 ? valuesOf(key, pairs) : [-7]);
  return each(
    (s, _, other) => s[name](other).mapValues(([l, r]) => box((l?.n ?? -7) - 2 * (r?.n ?? -7))),
    (left, right) =>
      keysIn([...left, ...right]).flatMap((key) =>
        side(key, left, needsLeft).flatMap((l) => side(key, right, needsRight).map((r) => [key, l - 2 * r])),
      ),
    2,
  );
}

/** Keeps the very box that it is given, or edits the one that it has. */
function keepTotal(key, value, state) {
  state.update(state.exists() ? plus(state.get(), value) : value);
  return [key, state.get()];
}

const INITIAL = () => [['a', box(5)]];

const OPERATORS = {
  map: each(
    (s, { maybeLater }) => s.map(maybeLater((pair) => Object.assign(pair, { 1: plus(pair[1], box(1)) }))),
    (batch) => batch.map(([key, n]) => [key, n + 1]),
  ),
  rekey: each(
    (s) => s.map((pair) => Object.assign(pair, { 0: pair[1].n > 0 ? 'b' : pair[0] })),
    (batch) => batch.map(([key, n]) => [n > 0 ? 'b' : key, n]),
  ),
  filter: each(
    (s, { maybeLater }) => s.filter(maybeLater(([, { n }]) => n % 3 !== 0)),
    (batch) => batch.filter(([, n]) => n % 3 !== 0),
  ),
  flatMapValues: each(
    (s, { maybeLater }) => s.flatMapValues(maybeLater((value) => (value.n % 2 ? [box(value.n--), value] : []))),
    (batch) => batch.flatMap(([key, n]) => (n % 2 ? [n, n - 1].map((m) => [key, m]) : [])),
  ),
  transform: each(
    (s, { maybeLater }) =>
      s.repartition(2).transform(maybeLater((all) => all.splice(0).map(([key, value]) => [key, plus(value, value)]))),
    (batch) => batch.map(([key, n]) => [key, 2 * n]),
  ),
  count: each(
    (s) => underOneKey(s.count()),
    (batch) => [['a', batch.length]],
  ),
  reduceByKey: each(
    (s) => s.reduceByKey(plus),
    (batch) => byKey(batch, sum),
  ),
  union: each(
    (s, _, other) => s.union(other),
    (left, right) => [...left, ...right],
    2,
  ),
  join: joined('join', true, true),
  leftOuterJoin: joined('leftOuterJoin', true, false),
  rightOuterJoin: joined('rightOuterJoin', false, true),
  fullOuterJoin: joined('fullOuterJoin', false, false),

  window: windowed(
    (s, w, d) => s.window(w, d),
    (now) => now,
  ),
  groupByKeyAndWindow: windowed(
    (s, w, d) => s.groupByKeyAndWindow(w, d).mapValues((group) => group.splice(0).reduce(plus)),
    (now) => byKey(now, sum),
  ),
  reduceByKeyAndWindow: windowed(
    (s, w, d) => s.reduceByKeyAndWindow(plus, w, d),
    (now) => byKey(now, sum),
  ),
  inverse: windowed(
    (s, w, d) => s.reduceByKeyAndWindow(plus, w, d, { inverse: minus }),
    (now, ever) => byKey(now, sum, keysIn(ever)),
    { hasInverse: true },
  ),
  threshold: windowed(
    (s, w, d) => s.reduceByKeyAndWindow(plus, w, d, { inverse: minus, filter: ([, { n }]) => n > 1 }),
    (now) => byKey(now, sum).filter(([, n]) => n > 1),
    { differsInSpark: true },
  ),
  reduceByWindow: windowed(
    (s, w, d) => underOneKey(values(s).reduceByWindow(plus, w, d)),
    (now) => (now.length > 0 ? [['a', sum(now.map(([, n]) => n))]] : []),
  ),
  countByWindow: windowed(
    (s, w, d) => underOneKey(s.countByWindow(w, d)),
    (now, ever) => (ever.length > 0 ? [['a', now.length]] : []),
    { hasInverse: true },
  ),
  countByValueAndWindow: windowed(
    (s, w, d) =>
      s
        .map(([key]) => key)
        .countByValueAndWindow(w, d)
        .mapValues(box),
    (now) => byKey(now, ({ length }) => length),
    { hasInverse: true },
  ),

  updateStateByKey: stateful(
    (s) =>
      s.updateStateByKey(
        (boxes, state) => {
          const total = (state ? [state, ...boxes] : boxes).reduce(plus);
          return total.n === 0 ? undefined : total;
        },
        { initial: INITIAL() },
      ),
    (all) => byKey([['a', 5], ...all], sum).filter(([, n]) => n !== 0),
  ),
  mapWithState: stateful(
    (s, { maybeLater }) => s.reduceByKey(plus).mapWithState(maybeLater(keepTotal), { initial: INITIAL() }),
    (all, batch) => byKey([['a', 5], ...all], sum, keysIn(batch)),
  ),
  stateSnapshots: stateful(
    (s, { maybeLater }) => s.mapWithState(maybeLater(keepTotal)).stateSnapshots(),
    (all) => byKey(all, sum),
  ),
  countToThree: stateful(
    (s, { maybeLater }) =>
      s.mapWithState(
        maybeLater((key, _, state) => {
          const count = (state.getOption() ?? 0) + 1;
          if (count === 3) state.remove();
          else state.update(count);
          return [key, box(count)];
        }),
      ),
    (all, batch) =>
      keysIn(batch).flatMap((key) =>
        valuesOf(key, batch).map((_, i) => [key, ((valuesOf(key, all).length - 1 - i) % 3) + 1]),
      ),
  ),
  timeout: {
    differsInSpark: true,
    build: (s, { width, maybeLater }) =>
      s.mapWithState(
        maybeLater((key, value, state) =>
          state.isTimingOut() ? [key, state.get()] : void keepTotal(key, value, state),
        ),
        { timeoutMs: width * s.slideMs },
      ),
    model({ width }, batches) {
      const emitted = batches.map(() => []);
      for (const key of keysIn(batches.flat())) {
        let [total, seenAt] = [0, undefined];
        for (const [time, batch] of batches.entries()) {
          for (const n of valuesOf(key, batch)) [total, seenAt] = [total + n, time];
          if (!(seenAt < time - width)) continue;
          emitted[time].push([key, total]);
          [total, seenAt] = [0, undefined];
        }
      }
      return emitted;
    },
  },
};

export const OPERATOR_NAMES = Object.keys(OPERATORS);

/** Two inputs of `[index of the key, number]`. */
export function randomInputs(random, batchCount) {
  const batch = () => Array.from({ length: Math.max(0, random(7) - 2) }, () => [random(28), random(7) - 2]);
  return [0, 1].map(() => Array.from({ length: batchCount }, batch));
}

export const withKeys = (batch, keys) => batch.map(([index, n]) => [keys()[index % keys().length], n]);

/**
 * Streams 0 and 1 are the inputs, and each step makes the next. With `forSpark`, it keeps clear of the differences that
 * the manual lists. `expected` holds each output's batches, as `shown` gives them.
 */
export function randomGraph(random, inputs, { keys, stepsMax, forSpark = false }) {
  const names = OPERATOR_NAMES.filter((name) => !(forSpark && OPERATORS[name].differsInSpark));
  const streams = inputs.map((batches) => ({ every: 1, batches: batches.map((batch) => withKeys(batch, keys)) }));
  const steps = [];
  for (const count = 2 + random(stepsMax - 1); steps.length < count; ) {
    const name = names[random(names.length)];
    const { parents = 1, isWindow, hasInverse, model } = OPERATORS[name];
    const left = random(2) ? streams.length - 1 : random(streams.length);
    const alike = [...streams.keys()].filter((i) => streams[i].every === streams[left].every);
    const from = [left, alike[random(alike.length)]].slice(0, parents);
    const step = {
      name,
      from,
      width: 1 + random(3),
      slide: isWindow ? [1, 1, 2, 3][random(4)] : 1,
      isAsync: !random(3),
    };
    const batches = model(step, ...from.map((i) => streams[i].batches));
    const isWrongInSpark = hasInverse && step.slide > step.width;
    if (batches.length < 2 || batches.some(({ length }) => length > RECORDS_MAX) || (forSpark && isWrongInSpark))
      continue;
    steps.push(step);
    streams.push({ every: streams[left].every * step.slide, batches });
  }
  const isRead = (i) => steps.some(({ from }) => from.includes(i));
  const outputs = [...streams.keys()].filter((i) => (isRead(i) ? !forSpark && !random(4) : i > 1));
  const expected = outputs.map((i) => streams[i].batches.map((batch) => shown(batch)));
  return { steps, outputs, expected };
}

const shown = (pairs) => pairs.map(([key, n]) => `${idOf(key)}=${n}`).sort();

/** Defines the job on two streams of pairs. Each output tells `emit(rank, records, time)`, then wrecks what it was given. */
export function buildGraph({ steps, outputs }, inputs, emit) {
  const streams = inputs.map((input) => input.mapValues(box));
  for (const step of steps) {
    const [left, right] = step.from.map((i) => streams[i]);
    streams.push(OPERATORS[step.name].build(left, { ...step, maybeLater: step.isAsync ? later : (f) => f }, right));
  }
  for (const [rank, i] of outputs.entries()) {
    streams[i].foreachRDD((records, time) => {
      emit(rank, shown(records.map(([key, { n }]) => [key, n])), time);
      for (const pair of records.splice(0)) {
        const [key, value] = pair.splice(0);
        value.n = Number.NaN;
        if (typeof key === 'object') key[Object.keys(key)[0]] = 0;
      }
    });
  }
  return streams;
}

/** Gives each output's batches, from a run in memory. */
export async function runGraph(graph, inputs, keys) {
  const emitted = graph.outputs.map(() => []);
  const keyed = inputs.map((batches) => batches.map((batch) => withKeys(batch, keys)));
  await runBatches(keyed, (...streams) => {
    buildGraph(graph, streams, (rank, records) => emitted[rank].push(records));
    return streams[0].context.queueStream([]);
  });
  return emitted;
}
