import v8 from 'node:v8';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { BackPressure } from '../../src/streaming/run/back-pressure.ts';
import { LocalStorage } from '../../src/streaming/run/local-storage.ts';
import { numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { manualContext } from '../support/streaming.ts';

// One piece stands for the 24 MiB that a batch may always hold.
vi.mock('../../src/streaming/inputs/input.ts', () => ({ HELD_BYTES_MAX: 1 }));

class Fed extends Receiver {
  onStart() {}
}

/** A windowed job that is sent a record during each output, which takes `cost.ms`. */
async function slowWindow(options, { windowMs = 600_000, cost = { ms: 2000 } } = {}) {
  const rig = manualContext(options);
  const receiver = new Fed();
  rig.ssc
    .receiverStream(receiver)
    .countByWindow(windowMs)
    .foreachRDD(async () => {
      await receiver.store('x');
      rig.clock.advance(cost.ms);
    });
  await rig.ssc.start();
  await receiver.store('x');
  return rig;
}

test('a window whose output is slower than its interval keeps reading, and says that it is behind until it is not', async () => {
  const cost = { ms: 2000 };
  const { clock, completed, logged, until } = await slowWindow({}, { cost });
  clock.advance(1000);
  await until(() => completed.length >= 150);
  cost.ms = 0;
  await until(() => clock.pending.length > 0);
  expect(completed.map(({ batchTime, numRecords }) => [batchTime, numRecords])).toEqual(
    completed.map((_, i) => [1000 * (i + 1), 1]),
  );
  expect([1, 149, completed.length - 1].map((i) => completed[i].behind)).toEqual([
    undefined,
    expect.stringMatching(/151\.0 s after their time, as one takes 2000 ms of an interval of 1000 ms: raise batchMs/),
    undefined,
  ]);
  expect(logged.warnings()[0]).toContain('the job is behind');
  expect(logged.warnings().length).toBeLessThan(completed.length / 25);
});

test('after downtime, a slow window that owes many slides reads again within ten seconds', async () => {
  const checkpointDir = tempDir();
  const first = await slowWindow({ checkpointDir }, { cost: { ms: 0 } });
  await first.tick();
  await first.ssc.stop({ graceful: false });
  const { completed, until } = await slowWindow({ checkpointDir, startTime: 3_600_000 });
  await until(() => completed.length >= 8);
  expect(completed.slice(0, 8).map(({ numRecords }) => numRecords > 0)).toEqual(numbered(8).map((_, i) => i >= 5));
});

test('a graceful stop of a window that is far behind processes what was received', async () => {
  const { ssc, clock, completed, logged, until } = manualContext();
  const receiver = new Fed();
  const counts = ssc.receiverStream(receiver).countByWindow(600_000);
  let stopped;
  counts.foreachRDD(async () => {
    clock.advance(2000);
    if (completed.length !== 120) return;
    await receiver.storeAll(['a', 'b']);
    stopped = ssc.stop();
  });
  await ssc.start();
  await receiver.store('x');
  clock.advance(1000);
  await until(() => stopped !== undefined);
  await stopped;
  expect(completed.slice(121)).toMatchObject([{ numRecords: 2 }]);
  expect(logged.warnings().join()).not.toContain('never processed');
});

test.each([
  [{ maxRate: 10 }, /only 10 records of receiverStream-1, as maxRate allows no more/],
  [{ maxBatchBytes: 50 }, /as maxBatchBytes allows no more/],
])('with %j binding for ten seconds, the job says what to raise', async (options, cause) => {
  const { ssc, completed, record, tick } = manualContext(options);
  const receiver = new Fed();
  record(ssc.receiverStream(receiver));
  await ssc.start();
  await receiver.storeAll(numbered(200));
  await tick(11);
  expect(completed.slice(-2).map(({ behind }) => behind)).toEqual([undefined, expect.stringMatching(cause)]);
});

test('so does one whose files do not fit in one batch', async () => {
  const { ssc, completed, record, tick } = manualContext({ maxBatchBytes: 4, batchMs: 30_000 });
  record(ssc.textFileStream(tempDir({ a: 'one\n', b: 'two\n', c: 'six\n' }), { newFilesOnly: false }));
  await ssc.start();
  await tick(3);
  expect(completed.map(({ behind }) => behind)).toEqual([
    undefined,
    expect.stringContaining('maxBatchBytes'),
    undefined,
  ]);
});

/** Runs batches on an endless backlog. `costOf(records, batch)` is in milliseconds, and is blurred by up to `noise`. */
function simulate(batchMs, costOf, { noise = 0, batches = 200 } = {}) {
  const backPressure = new BackPressure(batchMs);
  let seed = 1;
  const runs = Array.from({ length: batches }, (_, batch) => {
    seed = (seed * 48_271) % 2_147_483_647;
    const records = backPressure.recordsMax;
    const tookMs = costOf(records, batch) * (1 + noise * (seed / 2 ** 30 - 1));
    backPressure.observe({ records, tookMs, wasFull: true });
    return { records, tookMs };
  });
  const settled = runs.slice(batches / 2);
  const sum = (of) => settled.reduce((total, run) => total + of(run), 0);
  return {
    runs,
    perMs: sum(({ records }) => records) / sum(({ tookMs }) => Math.max(tookMs, batchMs)),
    usualMs: settled.map(({ tookMs }) => tookMs).sort((a, b) => a - b)[batches / 4],
  };
}

test.each([0.01, 2])('with no fixed cost and %d ms a record, batches stay within the interval', (msPerRecord) => {
  const { usualMs, perMs } = simulate(1000, (records) => records * msPerRecord, { noise: 0.1 });
  expect(usualMs / 900).toBeCloseTo(1, 0.7);
  expect(perMs * msPerRecord).toBeGreaterThan(0.85);
});

test.each([
  ['nearly fills the interval', 100, (records) => 85 + records / 100],
  ['is twice the interval', 1000, (records) => 2000 + records / 100],
  ['grows with the keys that are touched', 100, (records) => 90 * (1 - Math.exp(-records / 300)) + records / 100],
  ['sets in later', 100, (records, batch) => (batch < 60 ? 0 : 150) + records / 100],
  ['creeps up', 100, (records, batch) => Math.min(batch, 95) + records / 100],
])('with a backlog, batches grow until a fixed cost that %s hardly matters', (_, batchMs, costOf) => {
  for (const noise of [0, 0.3]) expect(simulate(batchMs, costOf, { noise }).perMs).toBeGreaterThan(80);
});

test('they have grown within two seconds, and shrink again when the fixed cost has gone', () => {
  const { runs, usualMs } = simulate(100, (records, batch) => (batch < 30 ? 85 : 0) + records / 100);
  const grown = runs.findIndex(({ records }) => records > 40_000);
  expect(runs.slice(0, grown).reduce((sum, { tookMs }) => sum + tookMs, 0)).toBeLessThan(2000);
  expect(usualMs).toBeLessThan(100);
});

const MIB = 1024 ** 2;

/** Records of half a MiB, eight to a piece. */
async function withLargeRecords(build, { count = 20, ...options } = {}) {
  const rig = manualContext(options);
  const receiver = new Fed();
  const emitted = [];
  for (const stream of [build(rig.ssc.receiverStream(receiver))].flat())
    stream.foreachRDD((records, time) => {
      emitted.push([time, ...records]);
      options.afterOutput?.();
    });
  await rig.ssc.start();
  if (count > 0) await receiver.storeAll(numbered(count).map((n) => String(n).padEnd(MIB / 2 - 16)));
  return { ...rig, emitted };
}

const numberOf = (record) => Number.parseInt(record, 10);
const upTo = (end, start = 0) => Array.from({ length: end - start }, (_, i) => start + i);

/** Makes the heap look full whenever `isFull` says so. */
function fakeHeap(isFull) {
  const heap = vi.spyOn(v8, 'getHeapStatistics').mockImplementation(() => ({
    used_heap_size: (isFull() ? 400 : 10) * MIB,
    external_memory: 0,
    heap_size_limit: 2048 * MIB,
  }));
  onTestFinished(() => heap.mockRestore());
}

test('a batch has no limit in bytes, and is loaded as the job reads it, also when it is replayed', async () => {
  fakeHeap(() => false);
  const read = vi.spyOn(LocalStorage.prototype, 'read');
  onTestFinished(() => read.mockRestore());
  const aheads = [];
  const build = (stream) => stream.map((record) => aheads.push(8 * read.mock.calls.length - numberOf(record))).count();
  const options = { checkpointDir: tempDir(), maxAttempts: 1, batchMs: 30_000 };
  const first = await withLargeRecords(build, { ...options, afterOutput: () => JSON.parse('{') });
  first.clock.advance(30_000);
  await expect(first.ssc.awaitTermination()).rejects.toThrow(SyntaxError);
  read.mockClear();
  const second = await withLargeRecords(build, { ...options, count: 1 });
  await second.until(() => second.completed.length === 1);
  expect([...first.emitted, ...second.emitted]).toEqual([
    [30_000, 20],
    [30_000, 20],
  ]);
  expect(Math.max(...aheads)).toBe(16);
});

test.each([
  ['its only reader', (stream, keeping) => [stream.map(keeping)]],
  ['its second reader', (stream, keeping) => [stream.map(numberOf), stream.map(keeping)]],
  ['its first reader', (stream, keeping) => [stream.map(keeping), stream.map(numberOf)]],
])('a batch ends where %s has kept too much, for all readers and for a replay', async (_, build) => {
  let last = 0;
  fakeHeap(() => last === 15);
  const job = (stream) => build(stream, (record) => (last = numberOf(record)));
  const options = { checkpointDir: tempDir(), maxAttempts: 1 };
  const first = await withLargeRecords(job, { ...options, afterOutput: () => JSON.parse('{') });
  first.clock.advance(1000);
  await expect(first.ssc.awaitTermination()).rejects.toThrow(SyntaxError);
  expect(first.emitted).toEqual([[1000, ...upTo(16)]]);

  last = 0;
  fakeHeap(() => last > 0);
  const second = await withLargeRecords(job, { ...options, count: 0, startTime: 1000 });
  await second.until(() => second.completed.length === 1);
  await second.tick();
  expect(new Set(second.emitted.map(String))).toEqual(
    new Set([String([1000, ...upTo(16)]), String([2000, ...upTo(20, 16)])]),
  );
});

test('while memory ends its batches, the job says so', async () => {
  let last = 0;
  fakeHeap(() => last % 8 === 7);
  const build = (stream) => stream.map((record) => (last = numberOf(record)));
  const { completed, tick } = await withLargeRecords(build, { batchMs: 30_000 });
  await tick();
  last = 0;
  await tick(2);
  expect(completed.map(({ numRecords, behind }) => [numRecords, behind])).toEqual([
    [8, undefined],
    [8, expect.stringMatching(/keeps them in memory: .*maxHeapMb/)],
    [4, undefined],
  ]);
});
