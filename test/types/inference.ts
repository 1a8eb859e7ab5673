/** Compiled, never run: what a user's editor should infer, and what it should refuse. */
import { type DStream, type State, StreamingContext, type WindowedKey } from 'headgate';
import { runBatches } from 'headgate/testing';
import { expectTypeOf } from 'vitest';

const words = new StreamingContext({ batchMs: 1 })
  .flumeStream('localhost', 0)
  .flatMap((event) => event.body.toString().split(' '));
const ones = words.map((word) => [word, 1]);
const constOnes = words.map((word) => [word, 1] as const);
const add = (a: number, b: number) => a + b;

type Holds<S> = S extends DStream<infer T> ? T : never;
declare function recordOf<S>(stream: S): Holds<S>;

expectTypeOf(recordOf(ones.reduceByKey((a, b) => a + b))).toEqualTypeOf<[string, number]>();
expectTypeOf(
  recordOf(constOnes.reduceByKeyAndWindow((a, b) => a + b, 3, 1, { inverse: (a, b) => a - b })),
).toEqualTypeOf<[string, number]>();
expectTypeOf(recordOf(ones.leftOuterJoin(ones.mapValues(String)))).toEqualTypeOf<
  [string, [number, string | undefined]]
>();
expectTypeOf(recordOf(constOnes.updateStateByKey((values, total) => values.reduce(add, total ?? 0)))).toEqualTypeOf<
  [string, number]
>();
expectTypeOf(recordOf(ones.updateStateByKey((values, seen: number[] = []) => [...seen, ...values]))).toEqualTypeOf<
  [string, number[]]
>();
expectTypeOf(recordOf(words.eventTimeWindows(Date.parse, 1).countByKey((word) => word))).toEqualTypeOf<
  [WindowedKey<string>, number]
>();

const tracked = ones.mapWithState((word, _one, state: State<Date>) => (state.exists() ? word : undefined));
expectTypeOf(recordOf(tracked.map((word) => word))).toEqualTypeOf<string>();
expectTypeOf(recordOf(tracked.stateSnapshots())).toEqualTypeOf<[string, Date]>();
ones.mapWithState((_word, one) => expectTypeOf(one).toEqualTypeOf<number | undefined>(), { timeoutMs: 1 });
ones.mapWithState((word, one, state) => [word, one + (state.getOption() ?? 0)] as const).reduceByKey(add);

expectTypeOf(
  await runBatches([[[1]], [['a']]], (numbers, texts) => numbers.map((n) => n.toFixed()).union(texts)),
).toEqualTypeOf<string[][]>();

// @ts-expect-error Pair operators exist on streams of pairs only.
words.reduceByKey((a) => a);
// @ts-expect-error The same for joins.
ones.join(words);
