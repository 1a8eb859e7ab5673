import { untilAborted } from '../../../base/time/abort.ts';
import { Condition } from '../../../base/time/condition.ts';
import type { EventBatch } from '../../../event/batch.ts';

const WAITING_BYTES_MAX = 16 * 1024 * 1024;
/** Roughly the heap that a waiting put takes, which matters when lines are short. */
const PUT_OVERHEAD_BYTES = 4096;

/**
 * The lines that one listener has read and not yet stored. Their senders cannot be refused and may have left, so while
 * too many wait, connections are paused.
 */
export class LineBacklog {
  readonly #changed = new Condition();
  /** What resumes each connection, by the signal of its closing. */
  readonly #paused = new Map<AbortSignal, () => void>();
  #waitingBytes = 0;
  #isResuming = false;

  get isIdle(): boolean {
    return this.#waitingBytes === 0 && this.#paused.size === 0;
  }

  /** Counts the batch until it is stored, or has failed to be. */
  count(batch: EventBatch, stored: Promise<void>): void {
    const bytes = batch.bytes.length + PUT_OVERHEAD_BYTES;
    this.#waitingBytes += bytes;
    const end = (): void => {
      this.#waitingBytes -= bytes;
      this.#resumeNext();
      this.#changed.notify();
    };
    stored.then(end, end);
  }

  /** Resolves when a connection may go on. One in mid-line skips the queue: only the line's end frees its memory. */
  async waitForRoom(isMidLine: boolean, closed: AbortSignal): Promise<void> {
    if (isMidLine) await this.#changed.until(() => this.#hasRoom, closed);
    else if (!closed.aborted && (!this.#hasRoom || this.#paused.size > 0)) await this.#waitInQueue(closed);
  }

  waitUntilIdle(deadline: AbortSignal): Promise<unknown> {
    return this.#changed.until(() => this.isIdle, deadline);
  }

  get #hasRoom(): boolean {
    return this.#waitingBytes <= WAITING_BYTES_MAX;
  }

  async #waitInQueue(closed: AbortSignal): Promise<void> {
    const turn = new Promise<void>((resume) => this.#paused.set(closed, resume));
    await untilAborted(turn, closed);
    this.#paused.delete(closed);
    this.#changed.notify();
  }

  /** One in each turn of the event loop. All at once, their unfinished lines could get some of them cut off. */
  #resumeNext(): void {
    const [resume] = this.#paused.values();
    if (!resume || !this.#hasRoom || this.#isResuming) return;
    this.#isResuming = true;
    resume();
    setImmediate(() => {
      this.#isResuming = false;
      this.#resumeNext();
    });
  }
}
