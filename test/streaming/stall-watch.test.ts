import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { StallWatch } from '../../src/streaming/job/stall-watch.ts';
import { recordingLog } from '../support/log.ts';

const MINUTE = 60_000;

function watching({ batchMs = 1000, maxStallMs = undefined } = {}) {
  const [clock, logged, verdicts] = [new ManualClock(), recordingLog(), []];
  const watch = new StallWatch({ batchMs, maxStallMs, log: logged.log, clock });
  const start = () => {
    watch.start((verdict) => verdicts.push(verdict('it spins')));
    watch.enter('working');
  };
  start();
  return { clock, logged, verdicts, watch, start };
}

test('a step of seven minutes is shown, is ended once, and then gets the time that it needs', () => {
  const { clock, logged, verdicts, watch, start } = watching();
  clock.advance(10_000);
  expect(logged.warnings()).toEqual(['the job has made no progress for 10 s, and is started again at 300 s']);
  clock.advance(5 * MINUTE);
  start();
  clock.advance(7 * MINUTE);
  watch.enter('between batches');
  expect([verdicts, watch.stall]).toEqual([[expect.stringMatching(/300 s: it spins. It now gets 600 s/)], undefined]);
});

test('a batch may take hours while it makes progress, or waits for the gateway', () => {
  const { clock, verdicts, watch } = watching();
  for (let steps = 0; steps < 30; steps++) {
    clock.advance(4 * MINUTE);
    watch.noteProgress();
  }
  watch.excuse(new Promise(() => {}));
  clock.advance(60 * MINUTE);
  expect([verdicts, watch.stall]).toEqual([[], undefined]);
});

test('the wait for the next batch or attempt is no stall', () => {
  const { clock, logged, watch } = watching({ batchMs: 60 * MINUTE, maxStallMs: 5000 });
  watch.enter('between batches');
  clock.advance(60 * MINUTE);
  watch.enter('retrying');
  clock.advance(30_000);
  expect(logged.warnings()).toEqual([]);
});

test('with a limit of 0, a stall is only shown', () => {
  const { clock, verdicts, watch } = watching({ maxStallMs: 0 });
  clock.advance(60 * MINUTE);
  expect([verdicts, watch.stall]).toEqual([[], 'the job has made no progress for 3600 s']);
});
