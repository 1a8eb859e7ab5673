import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runBatches } from '../../src/testing.ts';
import { tempDir } from '../support/files.ts';
import { manualContext, unordered } from '../support/streaming.ts';

/** Gives `[start, count]` for each window of ten, and late times as they are. */
function counted(times, options = {}) {
  const windows = times.eventTimeWindows(Number, 10, options);
  return windows
    .countByKey(() => '')
    .map(([{ start }, count]) => [start, count])
    .union(windows.late);
}

const upTo = (end) => Array.from({ length: end }, (_, i) => i);

test('the answers depend on the order within each log alone, not on its pace or its batches', () => {
  const anyBatch = fc.array(fc.tuple(fc.constantFrom('a', 'b'), fc.integer({ min: -5, max: 25 })), { maxLength: 5 });
  const anyLogs = fc.array(fc.array(anyBatch, { minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 3 });
  const anySize = fc.integer({ min: 1, max: 4 });
  return fc.assert(
    fc.asyncProperty(anyLogs, anySize, anySize, fc.nat(10), async (inputs, width, slideMs, latenessMs) => {
      const markOf = (records) => Math.max(...records.map(([, time]) => time)) - latenessMs;
      const logs = inputs.map((batches) => batches.flat());
      const all = logs.flatMap((log) => log.map((record, i) => ({ record, mark: markOf(log.slice(0, i)) })));
      const [results, late] = [[], new Set()];
      for (let start = -12 * slideMs; start <= 25; start += slideMs) {
        const end = start + width;
        const inside = all.filter(({ record: [, time] }) => start <= time && time < end);
        for (const each of inside) if (each.mark >= end) late.add(each);
        for (const key of Math.min(...logs.map(markOf)) >= end ? ['a', 'b'] : []) {
          const count = inside.filter(({ record, mark }) => record[0] === key && mark < end).length;
          if (count > 0) results.push([{ start, end, key }, count]);
        }
      }
      const build = (...streams) => {
        const united = streams.reduce((a, b) => a.union(b)).filter(async () => true);
        const windowed = united.eventTimeWindows(([, time]) => time, width, { slideMs, latenessMs });
        return windowed.countByKey(([key]) => key).union(windowed.late);
      };
      const expected = unordered([...results, ...[...late].map(({ record }) => record)]);
      for (const cut of [inputs, logs.map((log) => [log])])
        expect(unordered((await runBatches(cut, build)).flat())).toEqual(expected);
    }),
  );
});

test('an idle side holds windows for idleMs, and counts again once it is back', async () => {
  const [busy, idle] = [
    [[1, 11], [21], [31], [41], [51], []],
    [[2], [], [], [3, 32], [], [55]],
  ];
  expect(await runBatches([busy, idle], (a, b) => counted(a.union(b), { idleMs: 2000 }))).toEqual([
    [],
    [],
    [
      [0, 2],
      [10, 1],
      [20, 1],
    ],
    [3],
    [],
    [
      [30, 2],
      [40, 1],
    ],
  ]);
});

test.each([
  ['two branches of one input', (s) => s.filter((n) => n % 2).union(s.filter((n) => n % 2 === 0))],
  [
    'sides that were transformed',
    (s) => s.transform((all) => all.slice(16)).union(s.transform((all) => all.slice(0, 16))),
    1,
  ],
  [
    'sides that a step has mixed',
    (s) => s.filter((n) => n % 2).transformWith(s, (a, b) => [...a, ...b.filter((n) => n % 2 === 0)]),
  ],
])('%s do not make each other late', async (_, build, windows = 3) => {
  expect(await runBatches([[upTo(32)]], (s) => counted(build(s)))).toEqual([upTo(windows).map((i) => [10 * i, 10])]);
});

test.each([
  ['as they are', (lines) => lines],
  ['after a transform', (lines) => lines.transform((all) => all)],
])('a backlog of files gives the live answers %s, through a failed batch and restarts', async (_, step) => {
  // Each file takes two batches.
  const text = upTo(31).map((time) => `${String(time).padEnd(150_000)}\n`);
  const [directory, checkpointDir] = [tempDir({ a: text.join(''), b: text.join(''), 'bad.gz': 'not gzip' }), tempDir()];
  const emitted = new Map();
  for (let life = 0; life < 5; life++) {
    const { ssc, clock, until, completed } = manualContext({
      checkpointDir,
      startTime: life * 3_600_000,
      maxBatchBytes: 1,
      maxAttempts: 1,
    });
    const times = step(ssc.textFileStream(directory, { newFilesOnly: false }).map(Number));
    counted(times, { idleMs: 1000 }).foreachRDD((records, time) => {
      expect(emitted.get(time) ?? records).toEqual(records);
      emitted.set(time, records);
      if (life === 3) throw new Error('down');
    });
    await ssc.start();
    await until(() => clock.pending.length > 0);
    const before = completed.length;
    clock.advance(1000);
    await (life === 3
      ? expect(ssc.awaitTermination()).rejects.toThrow('down')
      : until(() => completed.length > before));
    await ssc.stop({ graceful: false }).catch(() => undefined);
  }
  expect([...emitted.values()].flat()).toEqual(upTo(3).map((i) => [10 * i, 20]));
});
