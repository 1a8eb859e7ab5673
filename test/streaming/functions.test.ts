/** Users' functions that edit their arguments, or are async. */
import { expect, test } from 'vitest';
import { runBatches } from '../../src/testing.ts';
import { add, manualContext } from '../support/streaming.ts';

const later = (value, turns = 1) =>
  turns === 0 ? Promise.resolve(value) : new Promise(setImmediate).then(() => later(value, turns - 1));

function inCents(order) {
  order.price /= 100;
  return order;
}

test('an edit after a window does not reach its next slide', async () => {
  const prices = await runBatches([[[{ price: 50_000 }], [], [], []]], (orders) =>
    orders
      .window(4000)
      .map(inCents)
      .map(({ price }) => price),
  );
  expect(prices).toEqual([[500], [500], [500], [500]]);
});

test("an edit does not reach a queue's records", async () => {
  const rig = manualContext();
  const batches = rig.record(rig.ssc.queueStream([], { default: [{ price: 500 }] }).map(inCents));
  await rig.ssc.start();
  await rig.tick(2);
  expect(batches).toEqual([[{ price: 5 }], [{ price: 5 }]]);
});

test('an edit does not reach another branch, be it of an input, a step or a class', async () => {
  class Order {
    price = 500;
  }
  for (const make of [(orders) => orders, (orders) => orders.map(() => new Order())]) {
    const [prices] = await runBatches([[[{ price: 500 }]]], (orders) => {
      const shared = make(orders);
      return shared
        .map(inCents)
        .union(shared)
        .union(shared.map(inCents))
        .map(({ price }) => price);
    });
    expect(prices).toEqual([5, 500, 5]);
  }
});

test.each([
  ['updateStateByKey', (pairs) => pairs.updateStateByKey((added, all = []) => [...all, ...added])],
  [
    'mapWithState',
    (pairs) =>
      pairs.mapWithState((key, value, state) => {
        state.update([...(state.getOption() ?? []), value]);
        return [key, state.get()];
      }),
  ],
  [
    'stateSnapshots',
    (pairs) =>
      pairs.mapWithState((_, value, state) => state.update([...(state.getOption() ?? []), value])).stateSnapshots(),
  ],
  [
    'a window with an inverse',
    (pairs) =>
      pairs
        .mapValues((value) => [value])
        .reduceByKeyAndWindow((a, b) => a.concat(b), 9000, 1000, { inverse: (a, b) => a.slice(b.length) }),
  ],
])("an output's edit does not reach the state of %s", async (_, build) => {
  const rig = manualContext();
  const seen = [];
  build(rig.ssc.queueStream([[['k', 3]], [['k', 1]], [['k', 2]]])).foreachRDD(([[, list]]) =>
    seen.push(list.sort().splice(0, 9)),
  );
  await rig.ssc.start();
  await rig.tick(3);
  expect(seen).toEqual([[3], [1, 3], [1, 2, 3]]);
});

test('async steps are awaited in order, with at most 32 calls under way', async () => {
  const numbers = Array.from({ length: 200 }, (_, i) => i);
  let [underWay, most] = [0, 0];
  const slowly = async (n) => {
    most = Math.max(most, ++underWay);
    await later(0, (n * 7) % 5);
    underWay--;
    return [n % 2, n];
  };
  const [batch] = await runBatches([[numbers]], (stream) =>
    stream
      .filter(async (n) => n % 3 > 0)
      .map(slowly)
      .mapValues((n) => (n % 4 === 0 ? later(n) : n))
      .flatMapValues((n) => later([n, -n]))
      .mapPartitions((pairs) => later(pairs.map(([, n]) => n))),
  );
  expect([batch, most]).toEqual([numbers.filter((n) => n % 3 > 0).flatMap((n) => [n, -n]), 32]);
});

test('an async mapWithState sees the records of a key one after another', async () => {
  const count = async (key, _, state) => {
    const before = state.getOption() ?? 0;
    state.update((await later(before, key === 'a' ? 3 : 1)) + 1);
    return key + state.get();
  };
  const pairs = [...'abaab'].map((key) => [key, 1]);
  expect(await runBatches([[pairs, pairs]], (stream) => stream.mapWithState(count))).toEqual([
    ['a1', 'b1', 'a2', 'a3', 'b2'],
    ['a4', 'b3', 'a5', 'a6', 'b4'],
  ]);
});

test('a rejection fails the batch, whichever call it comes from', async () => {
  const failing = (n) => (n > 1 ? Promise.reject(new Error(`no ${n}`)) : later(n, 3));
  await expect(runBatches([[[1, 2, 3]]], (stream) => stream.map(failing))).rejects.toThrow('no 2');
});

test.each([
  ['reduceByKey', (pairs, f) => pairs.reduceByKey(f)],
  ['reduce', (pairs, f) => pairs.reduce(f)],
  ['updateStateByKey', (pairs, f) => pairs.updateStateByKey(f)],
  ['reduceByKeyAndWindow', (pairs, f) => pairs.reduceByKeyAndWindow(add, 1000, 1000, { inverse: f })],
  ['eventTimeWindows', (pairs, f) => pairs.eventTimeWindows(f, 1000).late],
])('%s refuses a function that is async, or gives a promise', async (operator, build) => {
  const pairs = [
    ['k', 1],
    ['k', 2],
  ];
  for (const f of [async () => 1, () => later(1)])
    await expect(runBatches([[pairs, pairs]], (stream) => build(stream, f))).rejects.toThrow(
      `a function of ${operator} cannot be async`,
    );
});

test('runBatches refuses the state that a durable run refuses, and a run in memory keeps it', async () => {
  const build = (pairs) => pairs.updateStateByKey((_, url = new URL('http://127.0.0.1/')) => url);
  await expect(runBatches([[[['k', 1]]]], build)).rejects.toThrow(
    'in the state of updateStateByKey-1, an instance of URL cannot be stored',
  );
  const rig = manualContext();
  const batches = rig.record(build(rig.ssc.queueStream([[['k', 1]]])));
  await rig.ssc.start();
  await rig.tick(2);
  expect(batches[1][0][1].hostname).toBe('127.0.0.1');
});

test('a key times out only if it has state and no record, and null is a state and a value', async () => {
  const step = (key, value, state) => {
    if (state.isTimingOut()) return `${key} held ${state.get()}`;
    if (key !== 'stateless') state.update(value);
    return undefined;
  };
  const batches = [
    [
      ['stateless', 1],
      ['null', null],
      ['back', 1],
    ],
    [],
    [['back', 2]],
    [],
    [],
  ];
  expect(await runBatches([batches], (pairs) => pairs.mapWithState(step, { timeoutMs: 1000 }))).toEqual([
    [],
    [],
    ['null held null'],
    [],
    ['back held 2'],
  ]);
});
