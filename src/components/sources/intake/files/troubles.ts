import { shownPath } from '../../../../base/text/raw-paths.ts';
import type { SourceContext } from '../../source.ts';

/** The files and folders that cannot be read. Each is logged once, and stays in the source's state until it is mended. */
export class Troubles {
  readonly #context: SourceContext;
  readonly #messages = new Map<string, string>();

  constructor(context: SourceContext) {
    this.#context = context;
  }

  get subjects(): string[] {
    return [...this.#messages.keys()];
  }

  set(subject: string, message: string): void {
    const shown = shownPath(message);
    if (this.#messages.get(subject) === shown) return;
    this.#messages.set(subject, shown);
    this.#context.counters.EventReadFail++;
    this.#context.log.warn(shown);
    this.#show();
  }

  clear(subject: string): void {
    if (this.#messages.delete(subject)) this.#show();
  }

  #show(): void {
    const [first] = this.#messages.values();
    const others = this.#messages.size - 1;
    this.#context.reportUnread(others > 0 ? `${first} (and ${others} more in the log)` : first);
  }
}
