import type { Logger } from '../base/log/logger.ts';
import { ThrottledLog } from '../base/log/throttle.ts';
import type { Clock } from '../base/time/clock.ts';

const RECENT_ERRORS_MAX = 20;

export interface RecentError {
  readonly message: string;
  /** Of its last occurrence. */
  readonly time: number;
  readonly count: number;
}

/** Whether a component is working, and the last reason why it was not. */
export class Health {
  readonly startTime: number;
  isFailing = false;
  /** Newest first. One that repeats is counted, so it cannot push the others out. */
  recentErrors: readonly RecentError[] = [];
  /** What is wrong with a part of its work, such as one file, and stays so while the rest flows. */
  lasting: string | undefined;
  readonly #clock: Clock;
  readonly #warnings: ThrottledLog;

  constructor(log: Logger, clock: Clock) {
    this.startTime = clock.now();
    this.#clock = clock;
    this.#warnings = new ThrottledLog(log, clock);
  }

  get lastError(): RecentError | undefined {
    return this.recentErrors[0];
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
    const earlier = this.recentErrors.find((each) => each.message === message);
    const others = this.recentErrors.filter((each) => each !== earlier).slice(0, RECENT_ERRORS_MAX - 1);
    this.recentErrors = [{ message, time: this.#clock.now(), count: (earlier?.count ?? 0) + 1 }, ...others];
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
