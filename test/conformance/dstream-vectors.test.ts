/** Runs the inputs and expected values of Spark's own streaming suites. They are kept outside the project. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runBatches } from '../../src/testing.ts';
import { sharedFile } from '../support/files.ts';
import { add, manualContext, subtract, unordered } from '../support/streaming.ts';

const { vectors } = JSON.parse(readFileSync(sharedFile('data/dstream-vectors.json'), 'utf8'));

const sum = (numbers) => numbers.reduce(add, 0);

/** The vectors describe their functions in words. */
const FUNCTIONS = {
  toString: String,
  'x then 2x': (x) => [x, 2 * x],
  'v+10': (v) => v + 10,
  'v then v+10': (v) => [v, v + 10],
  'map toString': (records) => records.map(String),
  union: (batches) => batches.flat(),
  sum: add,
  subtract,
  'value is not 0': ([, value]) => value !== 0,
  'reduceByKey sum': (stream) => stream.reduceByKey(add),
  'state + sum of new values': (values, state = 0) => state + sum(values),
  'state + batch time in ms if there are new values, else state': (values, state = 0, _key, time) =>
    values.length > 0 ? state + time : state,
  'state + value': (value, state) => state.update((state.getOption() ?? 0) + value),
  'remove the state if it exists, else store the value': (value, state) =>
    state.exists() ? state.remove() : state.update(value),
  'store 1 when there is a value': (value, state) => value === undefined || state.update(1),
  'new total': (_key, state) => state.get(),
  'key written twice': (key) => key + key,
  '[key, new total]': (key, state) => [key, state.get()],
  nothing: () => undefined,
  'key when removed': (key, state) => (state.exists() ? undefined : key),
  'key when timing out': (key, state) => (state.isTimingOut() ? key : undefined),
};

function named(words) {
  if (words !== undefined && !Object.hasOwn(FUNCTIONS, words)) throw new Error(`no function is known as "${words}"`);
  return FUNCTIONS[words];
}

const shifted = (stream, shifts) => shifts.map((shift) => stream.map((x) => x + shift));

const OPERATORS = {
  mapPartitions: (stream, { fn }) => stream.mapPartitions((records) => [records.reduce(named(fn))]),
  repartition: (stream, { partitions }) => stream.repartition(partitions),
  'context.union': (stream, { copiesShiftedBy }) => stream.context.union(shifted(stream, copiesShiftedBy)),
  'context.transform': (stream, { copiesShiftedBy, fn }) =>
    stream.context.transform(shifted(stream, copiesShiftedBy), named(fn)),
  updateStateByKey(stream, { update, initial, form }) {
    const updateAll = (keys) => keys.map(([key, values, state]) => [key, named(update)(values, state)]);
    return form === 'iterator'
      ? stream.updateAllStates(updateAll, { initial })
      : stream.updateStateByKey(named(update), { initial });
  },
  mapWithState(stream, { update, emit, initial, timeoutMs, output }) {
    const map = (key, value, state) => {
      named(update)(value, state);
      return named(emit)(key, state);
    };
    const mapped = stream.mapWithState(map, { initial, timeoutMs });
    return output === 'stateSnapshots' ? mapped.stateSnapshots() : mapped;
  },
};

function apply({ op, args }, first, second) {
  let stream = 'pairWith' in args ? first.map((x) => [x, args.pairWith]) : first;
  if (args.inputPartitions) stream = stream.repartition(args.inputPartitions);
  if (args.first) stream = named(args.first)(stream);
  if (Object.hasOwn(OPERATORS, op)) return OPERATORS[op](stream, args);
  // The rest take their arguments in Spark's order.
  const other = second && 'pairWith2' in args ? second.map((x) => [x, args.pairWith2]) : second;
  const window = args.windowMs
    ? [args.windowMs, args.slideMs, { inverse: named(args.inverse), filter: named(args.keep) }]
    : [];
  return stream[op](...[other, named(args.fn ?? args.reduce)].filter(Boolean), ...window);
}

async function slices({ batchMs, input, args }) {
  const { ssc, tick, record } = manualContext({ batchMs });
  const stream = ssc.queueStream([...input]);
  record(stream);
  ssc.remember(batchMs * input.length);
  await ssc.start();
  await tick(input.length);
  return args.rangesMs.map(([from, to]) => stream.slice(from, to).flat());
}

async function run(vector) {
  if (vector.op === 'slice') return slices(vector);
  const inputs = [vector.input, vector.input2].filter(Boolean);
  const batches = await runBatches(inputs, (...streams) => apply(vector, ...streams), { batchMs: vector.batchMs });
  if (vector.args.compare === 'all batches together') return [batches.flat()];
  return vector.args.compare === 'last batch only' ? batches.slice(-1) : batches;
}

test.each(vectors)('$op: $name', async (vector) => {
  // None is undefined to us, and null in JSON.
  const batches = JSON.parse(JSON.stringify(await run(vector)));
  if (vector.ordered) expect(batches).toEqual(vector.expected);
  else expect(batches.map(unordered)).toEqual(vector.expected.map(unordered));
});
