import type { Logger } from '../base/log/logger.ts';
import { ThrottledLog } from '../base/log/throttle.ts';
import type { Clock } from '../base/time/clock.ts';

/** Whether a component is working, and the last reason why it was not. */
export class Health {
  readonly startTime: number;
  isFailing = false;
  lastError: { readonly message: string; readonly time: number } | undefined;
  /** What is wrong with a part of its work, such as one file, and stays so while the rest flows. */
  lasting: string | undefined;
  readonly #clock: Clock;
  readonly #warnings: ThrottledLog;

  constructor(log: Logger, clock: Clock) {
    this.startTime = clock.now();
    this.#clock = clock;
    this.#warnings = new ThrottledLog(log, clock);
  }

  /** Undefined means that it works again. */
  report(message: string | undefined): void {
    this.isFailing = message !== undefined;
    if (message !== undefined) this.record(message);
  }

  setLasting(message: string | undefined): void {
    this.lasting = message;
    if (message !== undefined) this.record(message);
  }

  record(message: string): void {
    this.lastError = { message, time: this.#clock.now() };
  }

  /** Logs and remembers something that went wrong, although the component works. */
  note(kind: string, message: string): void {
    this.record(message);
    this.#warnings.warn(kind, message);
  }

  /** Reports a failure and logs it, though not each time that it repeats. */
  warn(kind: string, message: string): void {
    this.report(message);
    this.#warnings.warn(kind, message);
  }
}
