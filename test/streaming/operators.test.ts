import { expect, test, vi } from 'vitest';
import { StreamingContext } from '../../src/index.ts';
import { runBatches } from '../../src/testing.ts';
import { add, manualContext } from '../support/streaming.ts';

test('a stream with two outputs is computed once, and neither sees what the other does to its array', async () => {
  const { ssc, record, tick } = manualContext();
  const double = vi.fn((n) => 2 * n);
  const doubled = ssc.queueStream([[1, 2]]).map(double);
  doubled.foreachRDD((records) => records.reverse());
  const [plain, counted] = [record(doubled), record(doubled.count())];
  await ssc.start();
  await tick();
  expect([plain, counted, double.mock.calls]).toEqual([[[2, 4]], [[2]], [[1], [2]]]);
});

test('combineByKey creates within each partition and merges across them', async () => {
  const build = (stream) =>
    stream.repartition(2).combineByKey(
      (v) => `(${v}`,
      (c, v) => `${c}+${v}`,
      (a, b) => `${a}|${b}`,
    );
  expect(await runBatches([[[1, 2, 3, 4].map((n) => ['k', n])]], build)).toEqual([[['k', '(1+2|(3+4']]]);
});

test('transformWith may be async, gets the time, and runs for empty batches', async () => {
  const build = (a, b) => a.transformWith(b, async (left, right, time) => [[left, right, time]]);
  expect(await runBatches([[[1], null], [['x']]], build)).toEqual([[[[1], ['x'], 1000]], [[[], [], 2000]]]);
});

test('reduce and glom give nothing for an empty batch', async () => {
  expect(await runBatches([[[], [7]]], (stream) => stream.reduce(add))).toEqual([[], [7]]);
  const { ssc, record, tick } = manualContext();
  const glommed = record(ssc.queueStream([]).glom());
  await ssc.start();
  await tick();
  expect(glommed).toEqual([[]]);
});

test('objects are one key whatever the order of their fields, and a string is never an array', async () => {
  const [counts] = await runBatches([[[{ a: 1, b: 2 }, { b: 2, a: 1 }, [1], '[1]', 1n, 1, null, undefined]]], (s) =>
    s.countByValue(),
  );
  expect(counts.map(([, count]) => count)).toEqual([2, 1, 1, 1, 1, 1, 1]);
});

test('a state that is changed in place leaves earlier results as they were', async () => {
  const build = (stream) =>
    stream.updateStateByKey((values, seen = new Set()) => values.reduce((set, v) => set.add(v), seen));
  expect(await runBatches([[[['k', 1]], [['k', 2]]]], build)).toEqual([
    [['k', new Set([1])]],
    [['k', new Set([1, 2])]],
  ]);
});

test('updateAllStates may rename keys', async () => {
  const build = (stream) =>
    stream.updateAllStates((keys) => keys.map(([key, values, state = 0]) => [`${key}!`, values.reduce(add, state)]));
  expect(await runBatches([[[['a', 1]], []]], build)).toEqual([[['a!', 1]], [['a!!', 1]]]);
});

test('a record without a valid timestamp is late, and does not move the watermark', async () => {
  const times = [Number.NaN, undefined, Number.POSITIVE_INFINITY, new Date(5), 10];
  const build = (stream) => {
    const windows = stream.eventTimeWindows((time) => time, 10);
    return windows.late.union(windows.groupByKey(() => 'k'));
  };
  expect(await runBatches([[times]], build)).toEqual([
    [...times.slice(0, 3), [{ start: 0, end: 10, key: 'k' }, [new Date(5)]]],
  ]);
});

test.each([
  ['get without a state', (s) => s.mapWithState((_k, _v, state) => state.get()), /has no state/],
  [
    'update after remove',
    (s) => s.mapWithState((_k, _v, state) => state.remove() ?? state.update(1)),
    /state that is removed/,
  ],
  [
    'update while timing out',
    (s) => s.mapWithState((_k, _v, state) => state.update(1), { timeoutMs: 1 }),
    /is timing out/,
  ],
  ['a transform that returns nothing', (s) => s.transform(() => null), /transform must return an array.*not null/],
  ['a pair operator on words', (s) => s.map(() => 'word').reduceByKey(add), /map the records to \[key, value\]/],
  ['an instance as a key', (s) => s.map(() => new URL('http://a')).countByValue(), /instance of URL cannot be a key/],
  ['a window off the slide', (s) => s.window(2000, 2000).window(3000), /window \(3000 ms\).*slide \(2000 ms\)/],
  ['a window of no length', (s) => s.window(0), /positive multiple/],
  ['a union of different slides', (s) => s.union(s.window(2000, 2000)), /slide by 1000 ms and 2000 ms/],
  [
    'a union across contexts',
    (s) => s.union(new StreamingContext({ batchMs: 1000 }).queueStream([])),
    /different contexts/,
  ],
  [
    'one name twice',
    (s) => s.window(1000, 1000, { name: 'w' }).window(1000, 1000, { name: 'w' }),
    /two streams have the name w/,
  ],
])('%s is an error that says so', async (_, build, message) => {
  await expect(runBatches([[[['k', 1]], [], []]], build)).rejects.toThrow(message);
});
