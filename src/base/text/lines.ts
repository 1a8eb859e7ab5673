import { Charset } from './charset.ts';

/** Generous: a line is cut only so that a file without line ends cannot fill the memory. */
export const DEFAULT_LINE_LENGTH_MAX = 1024 * 1024;

export interface LineRules {
  readonly charset: Charset;
  /** In characters, as Java counts them. A longer line comes in pieces. */
  readonly lengthMax: number;
  /** LF and CRLF always end a line. So does CR alone in all text, but not in a protocol that is framed by LF. */
  readonly loneCrEndsLine: boolean;
}

/** Walks over the lines in a buffer without decoding or copying them. */
export class LineScanner {
  /** The line that `next` found, without its ending. */
  start = 0;
  end = 0;
  /** Whether that line is too long, and goes on in the next. */
  cut = false;
  /** Whether `line` is just the bytes from `start` to `end`. */
  isVerbatim = true;
  /** Where the line after it starts. */
  position = 0;

  readonly bytes: Buffer;
  readonly #rules: LineRules;
  readonly #isComplete: boolean;
  // Remembered, so that a file with only one kind of ending is not searched to its end for every line.
  #nextLf = -1;
  #nextCr = -1;

  /** Unless `isComplete`, more bytes may follow, and an unfinished last line is left alone. */
  constructor(bytes: Buffer, rules: LineRules, isComplete: boolean) {
    const partialUnit = isComplete ? 0 : bytes.length % rules.charset.lf.length;
    this.bytes = bytes.subarray(0, bytes.length - partialUnit);
    this.#rules = rules;
    this.#isComplete = isComplete;
  }

  get line(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  next(): boolean {
    const { bytes, position: start } = this;
    const { charset, lengthMax, loneCrEndsLine } = this.#rules;
    const unit = charset.lf.length;
    if (start === bytes.length) return false;

    if (this.#nextLf < start) this.#nextLf = this.#find(charset.lf, start);
    const lf = this.#nextLf;
    let [end, following] = [lf, Math.min(lf + unit, bytes.length)];
    let ended = lf < bytes.length;
    // A CR at the very end may be half of a CRLF, so it too is kept out of the line.
    if (lf - unit >= start && this.#isCrAt(lf - unit) && (ended || loneCrEndsLine || !this.#isComplete)) end -= unit;
    if (loneCrEndsLine) {
      if (this.#nextCr < start) this.#nextCr = this.#find(charset.cr, start);
      if (this.#nextCr < end) [end, following, ended] = [this.#nextCr, this.#nextCr + unit, true];
    }

    const fitting = end - start > lengthMax * unit ? start + bytesOfFirst(lengthMax, bytes, start, end, charset) : end;
    this.cut = fitting < end;
    if (!this.cut && !ended && !this.#isComplete) return false;
    this.start = start;
    this.end = fitting;
    this.position = this.cut ? fitting : following;
    return true;
  }

  #isCrAt(index: number): boolean {
    const { cr } = this.#rules.charset;
    return cr.length === 1 ? this.bytes[index] === cr[0] : cr.compare(this.bytes, index, index + cr.length) === 0;
  }

  /** Gives the buffer's length if there is none. */
  #find(character: Buffer, from: number): number {
    const { bytes } = this;
    let index = character.length === 1 ? bytes.indexOf(character[0] as number, from) : bytes.indexOf(character, from);
    while (index >= 0 && index % character.length !== 0) index = bytes.indexOf(character, index + 1);
    return index < 0 ? bytes.length : index;
  }
}

/** The size of the first `length` characters. It never ends inside one, and is never 0. */
export function bytesOfFirst(length: number, bytes: Buffer, start: number, end: number, charset: Charset): number {
  if (charset === Charset.UTF_8) {
    let index = start;
    for (let units = 0; index < end; ) {
      const lead = bytes[index] as number;
      units += lead >= 0xf0 ? 2 : 1;
      if (units > length && index > start) break;
      const limit = Math.min(end, index + 4);
      for (index++; index < limit && ((bytes[index] as number) & 0xc0) === 0x80; ) index++;
    }
    return index - start;
  }
  const text = charset.decode(bytes.subarray(start, Math.min(end, start + 4 * (length + 2))));
  if (text.length <= length) return end - start;
  const splitsPair = (text.codePointAt(length - 1) as number) > 0xffff;
  const kept = splitsPair ? (length === 1 ? 2 : length - 1) : length;
  return Math.min(end - start, charset.encode(text.slice(0, kept)).length);
}
