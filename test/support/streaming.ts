import { expect, onTestFinished } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { StreamingContext } from '../../src/index.ts';
import { recordingLog } from './log.ts';

export const add = (a, b) => a + b;
export const subtract = (a, b) => a - b;

/** For records whose order is not promised. */
export const unordered = (records) => records.map((record) => JSON.stringify(record)).sort();

/** A context on a manual clock, whose batches the test runs one by one. */
export function manualContext({ startTime = 0, batchMs = 1000, ...options } = {}) {
  const clock = new ManualClock(startTime);
  const logged = recordingLog();
  const ssc = new StreamingContext({ batchMs, clock, log: logged.log, ...options });
  const [completed, failures, receivers] = [[], [], []];
  ssc.addStreamingListener({
    onBatchCompleted: (info) => completed.push(info),
    onBatchFailed: ({ error }) => failures.push(error),
    onReceiverStarted: (info) => receivers.push(info),
  });
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  const until = (holds) => expect.poll(holds, { interval: 1 }).toBeTruthy();
  return {
    ssc,
    clock,
    logged,
    completed,
    failures,
    receivers,
    until,
    /** The batches that the stream will emit. */
    record(stream) {
      const batches = [];
      stream.foreachRDD((records) => batches.push(records));
      return batches;
    },
    /** Lets `count` intervals pass, each time until its batch has committed. */
    async tick(count = 1) {
      for (let i = 0; i < count; i++) {
        await until(() => clock.pending.length > 0);
        const before = completed.length;
        clock.advance(batchMs);
        await until(() => completed.length > before);
      }
    },
  };
}
