/** Joins lines into events, such as a message with its stack trace. */
import { runLimited } from '../time/time-limit.ts';
import type { Charset } from './charset.ts';
import { type LineRules, LineScanner } from './lines.ts';

/** A pattern that backtracks without end would otherwise stop the whole gateway. */
const MATCHING_MS_MAX = 1000;

export interface Multiline {
  isStart(line: string): boolean;
  readonly bytesMax: number;
  /** How long input must be still before it counts as paused. */
  readonly timeoutMs: number;
  /** The pattern ran out of time, so the lines that it had yet to see are events of their own. */
  onRunaway(): void;
}

export interface TextRules extends LineRules {
  readonly multiline?: Multiline | undefined;
}

/**
 * What follows the bytes at hand. While `open`, the last event and an unfinished line are left for later. Once `paused`,
 * only that line is. When `complete`, nothing is.
 */
export type Ending = 'open' | 'paused' | 'complete';

type Line = Pick<LineScanner, 'start' | 'end' | 'position' | 'cut'> & { isStart: boolean };

/** Gives lines or, with `multiline`, events. Either way, `position` never lies inside one. */
export function scanText(bytes: Buffer, rules: TextRules, ending: Ending): LineScanner {
  const { multiline } = rules;
  return multiline
    ? new EventScanner(bytes, rules, multiline, ending)
    : new LineScanner(bytes, rules, ending === 'complete');
}

class EventScanner extends LineScanner {
  readonly #lines: Line[] = [];
  readonly #charset: Charset;
  readonly #bytesMax: number;
  readonly #ending: Ending;
  #next = 0;

  constructor(bytes: Buffer, rules: LineRules, multiline: Multiline, ending: Ending) {
    super(bytes, rules, ending === 'complete');
    this.#charset = rules.charset;
    this.#bytesMax = multiline.bytesMax;
    this.#ending = ending;
    for (const at = new LineScanner(bytes, rules, ending === 'complete'); at.next(); )
      this.#lines.push({ start: at.start, end: at.end, position: at.position, cut: at.cut, isStart: true });
    const isDone = runLimited(MATCHING_MS_MAX, () => {
      for (const line of this.#lines)
        line.isStart = multiline.isStart(rules.charset.decode(bytes.subarray(line.start, line.end)));
    });
    if (!isDone) multiline.onRunaway();
  }

  /** Its lines are joined by LF, however they ended. */
  override get line(): Buffer {
    const bytes = this.bytes.subarray(this.start, this.end);
    if (this.isVerbatim) return bytes;
    if (this.#charset.lf.length > 1) return this.#charset.encode(this.#charset.decode(bytes).replace(/\r\n?/g, '\n'));
    return Buffer.from(bytes.toString('latin1').replace(/\r\n?/g, '\n'), 'latin1');
  }

  override next(): boolean {
    const first = this.#lines[this.#next];
    if (!first) return false;
    let [last, index] = [first, this.#next + 1];
    for (let line = this.#lines[index]; line && !line.isStart && !last.cut; line = this.#lines[++index]) {
      if (line.end - first.start > this.#bytesMax) break;
      last = line;
    }
    const following = this.#lines[index];
    if (!following && !last.cut && this.#ending === 'open') return false;
    [this.start, this.end, this.position, this.#next] = [first.start, last.end, last.position, index];
    this.cut = last.cut || following?.isStart === false;
    this.isVerbatim = last === first || !this.bytes.subarray(first.start, last.end).includes(0x0d);
    return true;
  }
}
