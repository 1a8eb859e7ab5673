import { messageOf } from '../../../base/errors/error.ts';
import { untilAborted } from '../../../base/time/abort.ts';
import { pause } from '../../../base/time/clock.ts';
import type { Source, SourceContext } from '../source.ts';

const FAILURE_PAUSE_MS = 1000;

/** Flume's pauses for a polled source. Ours are short and fixed. */
export const POLLING_IGNORED = ['backoffSleepIncrement', 'maxBackoffSleep'];

/**
 * A source that looks for input again and again. `look` gives the milliseconds to rest before the next time, or undefined
 * if it is done for good. What it throws is reported, and the source lives on.
 */
export function pollingSource(
  context: SourceContext,
  look: () => Promise<number | undefined>,
  release?: () => Promise<unknown>,
): Source {
  const { clock, stopping, counters, warn } = context;
  const running = (async () => {
    while (!stopping.aborted) {
      const restMs = await look().catch((error) => {
        if (stopping.aborted) return undefined;
        counters.GenericProcessingFail++;
        warn('poll', `${messageOf(error)}; trying again`);
        return FAILURE_PAUSE_MS;
      });
      if (restMs === undefined) break;
      // A memory channel never makes it wait, and sockets need their turn.
      await (restMs > 0 ? pause(clock, restMs, stopping) : new Promise(setImmediate));
    }
    await release?.();
  })();
  return { stop: (deadline) => untilAborted(running, deadline) };
}
