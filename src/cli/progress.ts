import { printable } from '../base/log/printable.ts';

const REDRAW_MS = 100;
const CLEAR_LINE = '\r\u001b[K';

export const formatCount = (count: number): string => Math.round(count).toLocaleString('en-US');

/** A line on a terminal's stderr that shows how long work is going. Elsewhere only notes are written. */
export class Progress {
  #drawnAt = 0;

  update(describe: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    process.stderr.write(CLEAR_LINE + printable(describe()).slice(0, (process.stderr.columns || 80) - 1));
  }

  /** A line that stays. */
  note(text: string): void {
    this.clear();
    process.stderr.write(`${printable(text)}\n`);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }
}
