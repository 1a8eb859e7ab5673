import { codeOf } from '../../../base/errors/error.ts';
import { Backoff } from '../../../base/time/backoff.ts';
import type { Clock } from '../../../base/time/clock.ts';
import type { EventBatch } from '../../../event/batch.ts';

export interface Patience {
  /** `end` is the number of the batch's events that are stored once this resolves. */
  put(part: EventBatch, end: number): Promise<void>;
  /** For one event that can never fit. Without it, such an event ends the attempt. */
  setAside?(event: EventBatch, end: number, error: unknown): Promise<void>;
  /** Told each `end` once it is so. */
  onStored?(end: number): void;
  /** Asked before each piece. */
  eventsMax?(): number;
  readonly clock: Clock;
  readonly giveUp: AbortSignal;
}

/** Puts the batch however long that takes, in order, and in smaller pieces if it must. */
export async function putPatiently(
  batch: EventBatch,
  { put, setAside, onStored, eventsMax = () => batch.count, clock, giveUp }: Patience,
): Promise<void> {
  const backoff = new Backoff(clock, { maxMs: 1000 });
  let [start, size, fitting] = [0, eventsMax(), Number.POSITIVE_INFINITY];
  let tooLarge: unknown;
  while (start < batch.count) {
    const end = Math.min(batch.count, start + Math.min(size, fitting));
    try {
      const part = batch.slice(start, end);
      await (tooLarge && setAside ? setAside(part, end, tooLarge) : put(part, end));
      onStored?.(end);
      if (tooLarge) fitting = Number.POSITIVE_INFINITY;
      [start, size, tooLarge] = [end, end < batch.count ? eventsMax() : 0, undefined];
      backoff.reset();
    } catch (error) {
      const code = codeOf(error);
      if (code === 'BATCH_TOO_LARGE' && end - start > 1) fitting = Math.ceil((end - start) / 2);
      else if (code === 'BATCH_TOO_LARGE' && setAside) tooLarge = error;
      else if (code === 'BATCH_TOO_LARGE' || code === 'CLOSED' || giveUp.aborted) throw error;
      else await backoff.wait(giveUp);
    }
  }
}
