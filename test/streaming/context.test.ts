import { expect, test } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { numbered } from '../support/events.ts';
import { add, manualContext } from '../support/streaming.ts';

class Idle extends Receiver {
  onStart() {}
}

test('batch times are multiples of the interval, and a late timer skips none', async () => {
  const { ssc, clock, completed, record, until } = manualContext({ startTime: 10_400 });
  const batches = record(ssc.queueStream([[1], [2]], { default: [0] }));
  await ssc.start();
  clock.advance(2600);
  await until(() => completed.length === 3);
  expect([completed.map(({ batchTime }) => batchTime), batches]).toEqual([
    [11_000, 12_000, 13_000],
    [[1], [2], [0]],
  ]);
  expect(completed[0]).toMatchObject({
    numRecords: 1,
    submissionTime: 11_000,
    schedulingDelay: 2000,
    totalDelay: 2000,
  });
});

test('batches carry on when the clock jumps either way', async () => {
  const { ssc, clock, completed, record, tick, until } = manualContext();
  record(ssc.queueStream([]));
  await ssc.start();
  clock.jump(86_400_000);
  await tick(2);
  clock.jump(-86_400_000);
  await tick();
  await until(() => clock.pending.length > 0);
  expect(clock.pending).toEqual([1250]);
  expect(completed.map(({ batchTime }) => batchTime)).toEqual([1000, 86_402_000, 86_403_000]);
});

test('a context goes from initialized to active to stopped, and never back', async () => {
  const { ssc, logged } = manualContext();
  const stream = ssc.queueStream([]);
  stream.print();
  const states = [ssc.getState()];
  await Promise.all([ssc.start(), ssc.start()]);
  states.push(ssc.getState());
  for (const late of [
    () => stream.map(String),
    () => stream.print(),
    () => ssc.queueStream([]),
    () => stream.cache(),
  ]) {
    expect(late).toThrow('once their context has started');
  }
  await Promise.all([ssc.stop(), ssc.stop(), ssc.awaitTermination()]);
  expect([...states, ssc.getState()]).toEqual(['INITIALIZED', 'ACTIVE', 'STOPPED']);
  await expect(ssc.start()).rejects.toThrow('cannot start again');
  expect(logged.warnings()).toEqual(['the context has already been started']);
});

test('a context without an output does not start', async () => {
  const { ssc } = manualContext();
  await expect(ssc.start()).rejects.toThrow('nothing to run');
  expect(ssc.getState()).toBe('STOPPED');
});

test('awaitTerminationOrTimeout tells which came first', async () => {
  const { ssc, clock } = manualContext();
  const timedOut = ssc.awaitTerminationOrTimeout(10);
  clock.advance(10);
  expect(await timedOut).toBe(false);
  await ssc.stop();
  expect(await ssc.awaitTerminationOrTimeout(10)).toBe(true);
});

test("listeners get Spark's events in order, and one that throws harms nothing", async () => {
  const { ssc, tick } = manualContext();
  const events = [];
  ssc.addStreamingListener(new Proxy({}, { get: (_, name) => () => events.push(name) && JSON.parse('{') }));
  ssc.receiverStream(new Idle()).foreachRDD(() => {});
  await ssc.start();
  await tick();
  await ssc.stop();
  expect(events.join(' ').replaceAll(/\bon/g, '')).toBe(
    'ReceiverStarted StreamingStarted BatchSubmitted BatchStarted OutputOperationStarted OutputOperationCompleted BatchCompleted ReceiverStopped',
  );
});

test.each(['an output', 'a transformation'])(
  'when %s throws, the batch is retried after a pause and counts once',
  async (where) => {
    const { ssc, clock, completed, failures, logged, record, tick, until } = manualContext();
    let failuresLeft = 0;
    const mayFail = (here) => {
      if (here === where && failuresLeft-- > 0) throw new Error('flaky');
      return true;
    };
    const totals = ssc
      .queueStream([[['k', 1]], [['k', 2]]])
      .updateStateByKey((values, box = { total: 0 }) => Object.assign(box, { total: values.reduce(add, box.total) }))
      .filter(() => mayFail('a transformation'));
    const batches = record(totals);
    totals.foreachRDD(() => mayFail('an output'));
    await ssc.start();
    await tick();

    failuresLeft = 2;
    for (const [delayMs, failed] of [
      [1000, 1],
      [100, 2],
    ]) {
      clock.advance(delayMs);
      await until(() => failures.length === failed);
    }
    expect([completed.length, clock.pending]).toEqual([1, [200]]);
    clock.advance(200);
    await until(() => completed.length === 2);
    expect(batches).toEqual([[['k', { total: 1 }]], [['k', { total: 3 }]]]);
    expect(logged.warnings()[0]).toMatch(/flaky \(at .*context\.test\.ts:\d+\)/);
  },
);

test('a graceful stop processes what was received; another stop says what it dropped', async () => {
  for (const graceful of [true, false]) {
    const { ssc, record, logged } = manualContext();
    const receiver = new Idle();
    const batches = record(ssc.receiverStream(receiver));
    await ssc.start();
    await receiver.storeAll([1, 2]);
    await ssc.stop({ graceful });
    expect([batches, logged.warnings()]).toEqual(
      graceful ? [[[1, 2]], []] : [[], [expect.stringContaining('2 records')]],
    );
  }
});

test.each([
  [{}, [10_000, 15_000]],
  [{ maxRate: 500 }, [500, 500]],
  [{ backpressure: false }, [25_000, 0]],
  [{ maxBatchBytes: 50 }, [10, 8]],
])('with %j a backlog waits in the channel', async (options, sizes) => {
  const { ssc, record, tick } = manualContext(options);
  const receiver = new Idle();
  const counts = record(ssc.receiverStream(receiver).count());
  await ssc.start();
  await receiver.storeAll(numbered(25_000));
  await tick(2);
  expect(counts.flat()).toEqual(sizes);
});
