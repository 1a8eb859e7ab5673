import { Condition } from '../../../base/time/condition.ts';
import type { EventInput } from '../../../event/event.ts';
import type { SourceContext } from '../source.ts';

/** Messages that a broker has pushed, on their way to the channel. The broker's prefetch bounds how many wait. */
export class Inbox<Receipt> {
  readonly #changed = new Condition();
  #waiting: { event: EventInput; receipt: Receipt }[] = [];
  #failure: Error | undefined;

  add(event: EventInput, receipt: Receipt): void {
    // The rest of what came in this turn of the event loop joins the same batch.
    if (this.#waiting.push({ event, receipt }) === 1) setImmediate(() => this.#changed.notify());
  }

  fail(error: Error): void {
    this.#failure ??= error;
    this.#changed.notify();
  }

  /** Stores what comes, and acknowledges it only then. It ends when the source stops, and rejects if the connection fails. */
  async drain({ feed, stopping }: SourceContext, acknowledge: (receipts: Receipt[]) => void): Promise<void> {
    while (
      (await this.#changed.until(() => this.#waiting.length > 0 || this.#failure !== undefined, stopping)) &&
      !stopping.aborted
    ) {
      if (this.#failure) throw this.#failure;
      const messages = this.#waiting.splice(0);
      // The broker sends again what is not acknowledged, so there is no position to keep, and no need to hold up a stop.
      await feed(
        messages.map(({ event }) => event),
        () => [],
      );
      acknowledge(messages.map(({ receipt }) => receipt));
    }
  }
}
