import { codeOf, HeadgateError } from '../errors/error.ts';
import { EventBatch } from '../event/batch.ts';
import { Backoff } from '../time/backoff.ts';
import type { Clock } from '../time/clock.ts';

/** What may wait before the channel. A producer that awaits its puts never comes near it. */
const QUEUED_BYTES_MAX = 64 * 1024 * 1024;

/** Puts the batch however long that takes, in smaller pieces if it must. Rejects if `giveUp` aborts, or one event is too large. */
export async function putPatiently(
  put: (batch: EventBatch) => Promise<void>,
  batch: EventBatch,
  clock: Clock,
  giveUp: AbortSignal,
): Promise<void> {
  for (const backoff = new Backoff(clock, { maxMs: 1000 }); ; await backoff.wait(giveUp)) {
    try {
      return await put(batch);
    } catch (error) {
      const code = codeOf(error);
      if (code === 'BATCH_TOO_LARGE' && batch.count > 1) break;
      if (code === 'BATCH_TOO_LARGE' || code === 'CLOSED' || giveUp.aborted) throw error;
    }
  }
  await putPatiently(put, batch.slice(0, batch.count >> 1), clock, giveUp);
  await putPatiently(put, batch.slice(batch.count >> 1), clock, giveUp);
}

/** Puts batches in the order given, one put at a time. What is added in the meantime shares the next. */
export class PutQueue {
  readonly #put: (batch: EventBatch) => Promise<void>;
  #open: { parts: EventBatch[]; stored: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #queuedBytes = 0;

  constructor(put: (batch: EventBatch) => Promise<void>) {
    this.#put = put;
  }

  /** Resolves once the batch is stored. Throws at once if too much is waiting. */
  add(batch: EventBatch): Promise<void> {
    if (this.#queuedBytes > QUEUED_BYTES_MAX) {
      const cause = `more than ${QUEUED_BYTES_MAX} bytes are waiting to be stored; wait for each store before the next`;
      throw new HeadgateError('CHANNEL_FULL', cause);
    }
    this.#queuedBytes += batch.bytes.length;
    if (!this.#open) {
      const parts: EventBatch[] = [];
      const stored = this.#last.then(() => this.#flush(EventBatch.concat(parts)));
      this.#open = { parts, stored };
      this.#last = stored.catch(() => undefined);
    }
    this.#open.parts.push(batch);
    return this.#open.stored;
  }

  /** Resolves once all that was added has been stored or has failed. */
  async settled(): Promise<void> {
    await this.#last;
  }

  async #flush(batch: EventBatch): Promise<void> {
    this.#open = undefined;
    try {
      await this.#put(batch);
    } finally {
      this.#queuedBytes -= batch.bytes.length;
    }
  }
}
