import { codeOf } from '../../../base/errors/error.ts';
import { Backoff } from '../../../base/time/backoff.ts';
import type { Clock } from '../../../base/time/clock.ts';
import type { EventBatch } from '../../../event/batch.ts';

export interface Patience {
  /** `end` is the number of the batch's events that are stored once this resolves. */
  put(part: EventBatch, end: number): Promise<void>;
  /** For one event that can never fit. Without it, such an event ends the attempt. */
  setAside?(event: EventBatch, end: number, error: unknown): Promise<void>;
  readonly eventsMax?: number;
  readonly clock: Clock;
  readonly giveUp: AbortSignal;
}

/** Puts the batch however long that takes, in order, and in smaller pieces if it must. */
export async function putPatiently(
  batch: EventBatch,
  { put, setAside, eventsMax = batch.count, clock, giveUp }: Patience,
): Promise<void> {
  const backoff = new Backoff(clock, { maxMs: 1000 });
  let [start, size] = [0, eventsMax];
  let tooLarge: unknown;
  while (start < batch.count) {
    const end = Math.min(batch.count, start + size);
    try {
      const part = batch.slice(start, end);
      await (tooLarge && setAside ? setAside(part, end, tooLarge) : put(part, end));
      [start, size, tooLarge] = [end, tooLarge ? eventsMax : size, undefined];
      backoff.reset();
    } catch (error) {
      const code = codeOf(error);
      if (code === 'BATCH_TOO_LARGE' && end - start > 1) size = Math.ceil((end - start) / 2);
      else if (code === 'BATCH_TOO_LARGE' && setAside) tooLarge = error;
      else if (code === 'BATCH_TOO_LARGE' || code === 'CLOSED' || giveUp.aborted) throw error;
      else await backoff.wait(giveUp);
    }
  }
}
