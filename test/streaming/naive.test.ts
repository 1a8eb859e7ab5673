/** Each operator against a recomputation from scratch that is too simple to be wrong. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runBatches } from '../../src/testing.ts';
import { add, subtract, unordered } from '../support/streaming.ts';

const KEYS = ['a', '', 1, '1', ['a', 1], { x: 1 }, Buffer.from('a')];
// Each record gets a copy, so that only comparing by value can match its key.
const anyKey = fc.constantFrom(...KEYS).map((key) => (Buffer.isBuffer(key) ? Buffer.from(key) : structuredClone(key)));
const anyBatches = (length = undefined) =>
  fc.array(fc.array(fc.tuple(anyKey, fc.integer({ min: -2, max: 2 })), { maxLength: 5 }), {
    minLength: length ?? 1,
    maxLength: length ?? 14,
  });
const anyWindow = fc.record({ width: fc.integer({ min: 1, max: 4 }), slide: fc.integer({ min: 1, max: 4 }) });

const valuesOf = (key, pairs) =>
  pairs.filter(([other]) => JSON.stringify(other) === JSON.stringify(key)).map(([, value]) => value);
const keysIn = (pairs) => KEYS.filter((key) => valuesOf(key, pairs).length > 0);
const totals = (pairs, keys = keysIn(pairs)) => keys.map((key) => [key, valuesOf(key, pairs).reduce(add, 0)]);

/** For each slide, the records in the window and those that were ever in one. */
function windows(batches, { width, slide }) {
  const all = [];
  for (let end = slide; end <= batches.length; end += slide) {
    const now = batches.slice(Math.max(0, end - width), end).flat();
    all.push({ now, ever: [...(all.at(-1)?.ever ?? []), ...now] });
  }
  return all;
}

async function agree(inputs, build, expected) {
  expect((await runBatches(inputs, build, { batchMs: 1 })).map(unordered)).toEqual(expected.map(unordered));
}

const isLarge = ([, total]) => total > 1;

test.each([
  ['window', (s, w, d) => s.window(w, d), ({ now }) => now],
  [
    'groupByKeyAndWindow',
    (s, w, d) => s.groupByKeyAndWindow(w, d),
    ({ now }) => keysIn(now).map((key) => [key, valuesOf(key, now)]),
  ],
  ['reduceByKeyAndWindow', (s, w, d) => s.reduceByKeyAndWindow(add, w, d), ({ now }) => totals(now)],
  [
    'an inverse',
    (s, w, d) => s.reduceByKeyAndWindow(add, w, d, { inverse: subtract }),
    ({ now, ever }) => totals(now, keysIn(ever)),
  ],
  [
    'an inverse and a threshold',
    (s, w, d) => s.reduceByKeyAndWindow(add, w, d, { inverse: subtract, filter: isLarge }),
    ({ now }) => totals(now).filter(isLarge),
  ],
  [
    'a reducer that works in place',
    (s, w, d) =>
      s
        .mapValues((n) => ({ n }))
        .reduceByKeyAndWindow((a, b) => Object.assign(a, { n: a.n + b.n }), w, d)
        .mapValues(({ n }) => n),
    ({ now }) => totals(now),
  ],
  ['countByWindow', (s, w, d) => s.countByWindow(w, d), ({ now, ever }) => (ever.length > 0 ? [now.length] : [])],
  [
    'countByValueAndWindow',
    (s, w, d) => s.map(([key]) => key).countByValueAndWindow(w, d),
    ({ now }) => totals(now.map(([key]) => [key, 1])),
  ],
  [
    'reduceByWindow',
    (s, w, d) => s.map(([, n]) => n).reduceByWindow(Math.max, w, d),
    ({ now }) => (now.length > 0 ? [Math.max(...now.map(([, n]) => n))] : []),
  ],
])('windows: %s', (_, build, naive) =>
  fc.assert(
    fc.asyncProperty(anyBatches(), anyWindow, (batches, spec) =>
      agree([batches], (stream) => build(stream, spec.width, spec.slide), windows(batches, spec).map(naive)),
    ),
  ),
);

test('a window of a window', () =>
  fc.assert(
    fc.asyncProperty(anyBatches(), anyWindow, anyWindow, (batches, inner, outer) => {
      const expected = windows(
        windows(batches, inner).map(({ now }) => now),
        outer,
      ).map(({ now }) => now);
      const build = (stream) =>
        stream.window(inner.width, inner.slide).window(outer.width * inner.slide, outer.slide * inner.slide);
      return agree([batches], build, expected);
    }),
  ));

test.each([
  ['join', false, false],
  ['leftOuterJoin', false, true],
  ['rightOuterJoin', true, false],
  ['fullOuterJoin', true, true],
])('%s', (operator, leftIsOptional, rightIsOptional) =>
  fc.assert(
    fc.asyncProperty(anyBatches(3), anyBatches(3), (lefts, rights) => {
      const expected = lefts.map((left, i) => [
        ...left.flatMap(([key, l]) => valuesOf(key, rights[i]).map((r) => [key, [l, r]])),
        ...left
          .filter(([key]) => rightIsOptional && valuesOf(key, rights[i]).length === 0)
          .map(([key, l]) => [key, [l, undefined]]),
        ...rights[i]
          .filter(([key]) => leftIsOptional && valuesOf(key, left).length === 0)
          .map(([key, r]) => [key, [undefined, r]]),
      ]);
      return agree([lefts, rights], (left, right) => left[operator](right), expected);
    }),
  ),
);

test('updateStateByKey, removing the keys whose total is 0', () =>
  fc.assert(
    fc.asyncProperty(anyBatches(), (batches) => {
      const expected = batches.map((_, i) => totals(batches.slice(0, i + 1).flat()).filter(([, total]) => total !== 0));
      return agree(
        [batches],
        (stream) => stream.updateStateByKey((values, total = 0) => values.reduce(add, total) || undefined),
        expected,
      );
    }),
  ));

test('mapWithState times a key out in the very batch in which it is due', () =>
  fc.assert(
    fc.asyncProperty(anyBatches(), fc.integer({ min: 1, max: 3 }), (batches, timeoutMs) => {
      const expected = batches.map(() => []);
      for (const key of KEYS) {
        let [total, seenAt] = [0, undefined];
        for (const [time, batch] of batches.entries()) {
          for (const value of valuesOf(key, batch)) {
            [total, seenAt] = [total + value, time];
            expected[time].push([key, total]);
          }
          if (!(seenAt < time - timeoutMs)) continue;
          expected[time].push([key, `ended at ${total}`]);
          [total, seenAt] = [0, undefined];
        }
      }
      const map = (key, value, state) => {
        if (state.isTimingOut()) return [key, `ended at ${state.get()}`];
        state.update((state.getOption() ?? 0) + value);
        return [key, state.get()];
      };
      return agree([batches], (stream) => stream.mapWithState(map, { timeoutMs }), expected);
    }),
  ));
