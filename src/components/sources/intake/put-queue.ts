import { HeadgateError } from '../../../base/errors/error.ts';
import { EventBatch } from '../../../event/batch.ts';

/** What may wait before the channel. A producer that awaits its puts never comes near it. */
const QUEUED_BYTES_MAX = 64 * 1024 * 1024;
/** Roughly what a waiting batch costs beyond its bytes. */
const PART_OVERHEAD_BYTES = 1024;

/** Puts batches in the order given, one put at a time. What is added in the meantime shares the next. */
export class PutQueue {
  readonly #put: (batch: EventBatch) => Promise<void>;
  #open: { parts: EventBatch[]; stored: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #queuedBytes = 0;

  constructor(put: (batch: EventBatch) => Promise<void>) {
    this.#put = put;
  }

  /** Roughly the memory of all that is not stored yet. */
  get bytes(): number {
    return this.#queuedBytes;
  }

  /** Resolves once the batch is stored. Throws at once if too much is waiting. */
  add(batch: EventBatch): Promise<void> {
    if (this.#queuedBytes > QUEUED_BYTES_MAX) {
      const cause = `more than ${QUEUED_BYTES_MAX} bytes are waiting to be stored; wait for each store before the next`;
      throw new HeadgateError('CHANNEL_FULL', cause);
    }
    this.#queuedBytes += batch.bytes.length + PART_OVERHEAD_BYTES;
    if (!this.#open) {
      const parts: EventBatch[] = [];
      const stored = this.#last.then(() => this.#flush(parts));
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

  async #flush(parts: readonly EventBatch[]): Promise<void> {
    const batch = EventBatch.concat(parts);
    this.#open = undefined;
    try {
      await this.#put(batch);
    } finally {
      this.#queuedBytes -= batch.bytes.length + parts.length * PART_OVERHEAD_BYTES;
    }
  }
}
