import type { CancelTimer } from '../../base/time/clock.ts';
import type { SinkContext } from '../../components/sinks/sink.ts';

const PERIOD_MS = 10_000;
const LINES_PER_PERIOD_MAX = 200;
const TEXT_LENGTH_MAX = 16 * 1024;

const shortened = (text: string): string =>
  text.length > TEXT_LENGTH_MAX
    ? `${text.slice(0, TEXT_LENGTH_MAX)}… (${text.length - TEXT_LENGTH_MAX} more characters)`
    : text;

/** Passes a job's log on to the gateway's, as far as that does not flood it. */
export class JobLog {
  readonly #context: Pick<SinkContext, 'log' | 'warn' | 'clock'>;
  #cancelFlush: CancelTimer | undefined;
  #lines = 0;

  constructor(context: Pick<SinkContext, 'log' | 'warn' | 'clock'>) {
    this.#context = context;
  }

  /** Takes a line of pino's JSON. */
  write(line: string): void {
    const { log, clock } = this.#context;
    if (this.#lines === 0) this.#cancelFlush = clock.after(PERIOD_MS, () => this.flush());
    if (++this.#lines > LINES_PER_PERIOD_MAX) return;
    const { level, msg = '', stack }: { level: number; msg?: string; stack?: string } = JSON.parse(line);
    log[level >= 50 ? 'error' : level >= 40 ? 'warn' : 'info']({ stack: stack && shortened(stack) }, shortened(msg));
  }

  /** Ends the period, and says how many lines were left out in it. */
  flush(): void {
    this.#cancelFlush?.();
    const excess = this.#lines - LINES_PER_PERIOD_MAX;
    this.#lines = 0;
    if (excess > 0)
      this.#context.warn(
        'log',
        `left out ${excess} lines of the job's log, past ${LINES_PER_PERIOD_MAX} in 10 seconds`,
      );
  }
}
