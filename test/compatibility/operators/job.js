// Each format-N.db.gz is this job's checkpoint after the batches `before`, at 1 s intervals. None is ever written again.
export const before = [['a', 'b', 'a'], ['c', 'a'], ['b']];
export const after = [['a'], [], ['d', 'b'], [], [], []];

const add = (a, b) => a + b;

export function build(ssc, queue) {
  const words = ssc.queueStream(queue);
  const ones = words.map((word) => [word, 1]);
  const session = (word, one, state) => {
    if (state.isTimingOut()) return `${word} ended after ${state.get()}`;
    state.update((state.getOption() ?? 0) + one);
    return undefined;
  };
  const timed = words.transform((records, time) => records.map((word) => ({ word, time })));
  return {
    window: words.window(4000),
    sliding: ones.reduceByKeyAndWindow(add, 3000, 1000, { inverse: (a, b) => a - b }),
    totals: words.map((word) => [[word, 1n], 1]).updateStateByKey((added, total = 0) => added.reduce(add, total)),
    sessions: ones.mapWithState(session, { timeoutMs: 2000 }),
    byEventTime: timed.eventTimeWindows(({ time }) => time, 5000).countByKey(({ word }) => word),
  };
}
