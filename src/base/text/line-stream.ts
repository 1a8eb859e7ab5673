import { detectCharset, mayBecomeMark } from './charset.ts';
import type { LineScanner } from './lines.ts';
import { type Ending, scanText, type TextRules } from './multiline.ts';

export type TextStream = Pick<LineStream, keyof LineStream>;

/** Cuts a stream of chunks into lines. A byte-order mark at its start settles the charset and is dropped. */
export class LineStream {
  #rules: TextRules;
  #detected = false;
  #pending: Buffer[] = [];
  #pendingBytes = 0;
  /** An unfinished line is looked at again only once it has this size, so that a trickle costs linear time. */
  #rescanBytes = 0;

  constructor(rules: TextRules) {
    this.#rules = rules;
  }

  get charset(): TextRules['charset'] {
    return this.#rules.charset;
  }

  /** The unfinished line. */
  get heldBytes(): number {
    return this.#pendingBytes;
  }

  /** Calls `visit` with the scanner at each line that the chunk completes. */
  push(chunk: Buffer, visit: (at: LineScanner) => void): void {
    this.#pending.push(chunk);
    this.#pendingBytes += chunk.length;
    const { loneCrEndsLine } = this.#rules;
    const mayEndLine = chunk.includes(0x0a) || (loneCrEndsLine && chunk.includes(0x0d));
    if (mayEndLine || this.#pendingBytes >= this.#rescanBytes) this.#scan('open', visit);
  }

  /** Gives the multi-line event that is being held back. */
  pause(visit: (at: LineScanner) => void): void {
    this.#scan('paused', visit);
  }

  /** Gives the last line, if it has no ending. */
  end(visit: (at: LineScanner) => void): void {
    this.#scan('complete', visit);
  }

  #scan(ending: Ending, visit: (at: LineScanner) => void): void {
    let bytes = this.#pending.length === 1 ? (this.#pending[0] as Buffer) : Buffer.concat(this.#pending);
    if (!this.#detected) {
      if (ending !== 'complete' && mayBecomeMark(bytes)) return;
      const { charset, markBytes } = detectCharset(bytes, this.#rules.charset);
      this.#rules = { ...this.#rules, charset };
      this.#detected = true;
      bytes = bytes.subarray(markBytes);
    }
    const scanner = scanText(bytes, this.#rules, ending);
    while (scanner.next()) visit(scanner);
    const rest = bytes.subarray(scanner.position);
    // A short view would keep all of a long line alive, uncounted.
    this.#pending = rest.length > 0 ? [2 * rest.length < bytes.length ? Buffer.from(rest) : rest] : [];
    this.#pendingBytes = rest.length;
    // After a CR, or part of a wide line end, the very next bytes tell whether the line has ended.
    const tail = rest.subarray(1 - 2 * this.charset.lf.length);
    this.#rescanBytes = tail.includes(0x0d) || tail.includes(0x0a) ? 0 : rest.length * 1.125;
  }
}
