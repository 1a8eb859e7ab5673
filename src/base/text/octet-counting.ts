/**
 * Syslog's two framings over TCP (RFC 6587), told apart at the start of each frame:
 *
 *   frame = length " " "<" priority ">" ...    as many bytes as the length says, from the "<" on
 *         | line
 */
import type { Charset } from './charset.ts';
import { LineStream, type TextStream } from './line-stream.ts';
import { bytesOfFirst, type LineRules, LineScanner } from './lines.ts';

const COUNT = /^([1-9]\d{0,8}) (?=<\d{1,3}>)/;
const START_OF_COUNT = /^[1-9]\d{0,8}(?: (?:<\d{0,3})?)?$/;
const COUNT_BYTES_MAX = '123456789 <123>'.length;
const CHARACTER_BYTES_MAX = 4;
const NOTHING: Buffer = Buffer.alloc(0);

type Visit = (at: LineScanner) => void;

const isDigit = (byte = 0): boolean => byte >= 0x30 && byte <= 0x39;

/** Where the message lies, if a counted frame begins at `from`. It may end past the bytes at hand. */
export function countedFrameAt(bytes: Buffer, from: number): { start: number; end: number } | undefined {
  const [prefix, length] = COUNT.exec(bytes.toString('latin1', from, from + COUNT_BYTES_MAX)) ?? [];
  return prefix ? { start: from + prefix.length, end: from + prefix.length + Number(length) } : undefined;
}

/** Many senders end a message with a line end even where the frame needs none. */
export function withoutLineEnd(message: Buffer): Buffer {
  if (message.at(-1) !== 0x0a) return message;
  return message.subarray(0, message.at(-2) === 0x0d ? -2 : -1);
}

/** Cuts a stream into messages. A counted one is whole however many lines it has, and is split only as a long line is. */
export class OctetCountedStream implements TextStream {
  readonly #rules: LineRules;
  readonly #lines: LineStream;
  /** The start of a frame, too short to tell its framing. */
  #undecided = NOTHING;
  #isInLine = false;
  #message: Buffer[] = [];
  #messageBytes = 0;
  #missingBytes = 0;
  #hasEnded = false;

  constructor(rules: LineRules) {
    this.#rules = rules;
    this.#lines = new LineStream(rules);
  }

  get charset(): Charset {
    return this.#lines.charset;
  }

  get heldBytes(): number {
    return this.#lines.heldBytes + this.#undecided.length + this.#messageBytes;
  }

  /** Whether the stream has ended before the last message had the length that it announced. */
  get isCutShort(): boolean {
    return this.#hasEnded && this.#missingBytes > 0;
  }

  push(chunk: Buffer, visit: Visit): void {
    const bytes = this.#undecided.length > 0 ? Buffer.concat([this.#undecided, chunk]) : chunk;
    this.#undecided = NOTHING;
    for (let position = 0; position < bytes.length; ) {
      if (this.#missingBytes > 0) position = this.#takeCounted(bytes, position, visit);
      else if (this.#isInLine) position = this.#takeLines(bytes, position, visit);
      else position = this.#beginFrame(bytes, position);
    }
  }

  pause(visit: Visit): void {
    this.#lines.pause(visit);
  }

  end(visit: Visit): void {
    this.#hasEnded = true;
    this.#giveMessage(true, visit);
    if (this.#undecided.length > 0) this.#lines.push(this.#undecided, visit);
    this.#undecided = NOTHING;
    this.#lines.end(visit);
  }

  #beginFrame(bytes: Buffer, position: number): number {
    const frame = countedFrameAt(bytes, position);
    if (frame) {
      this.#missingBytes = frame.end - frame.start;
      return frame.start;
    }
    this.#isInLine = !START_OF_COUNT.test(bytes.toString('latin1', position, position + COUNT_BYTES_MAX));
    if (this.#isInLine) return position;
    this.#undecided = Buffer.from(bytes.subarray(position));
    return bytes.length;
  }

  /** All lines up to one that may be a count. */
  #takeLines(bytes: Buffer, position: number, visit: Visit): number {
    let end = position;
    do end = bytes.indexOf(0x0a, end) + 1 || bytes.length;
    while (end < bytes.length && !isDigit(bytes[end]));
    this.#lines.push(bytes.subarray(position, end), visit);
    this.#isInLine = bytes[end - 1] !== 0x0a;
    return end;
  }

  #takeCounted(bytes: Buffer, position: number, visit: Visit): number {
    const part = bytes.subarray(position, position + this.#missingBytes);
    this.#message.push(part);
    this.#messageBytes += part.length;
    this.#missingBytes -= part.length;
    if (this.#missingBytes === 0 || this.#messageBytes > this.#heldBytesMax)
      this.#giveMessage(this.#missingBytes === 0, visit);
    return position + part.length;
  }

  /** More than this is surely too long for one piece, even without a line end. */
  get #heldBytesMax(): number {
    return CHARACTER_BYTES_MAX * (this.#rules.lengthMax + 2);
  }

  #giveMessage(isWhole: boolean, visit: Visit): void {
    const held = this.#message.length === 1 ? (this.#message[0] as Buffer) : Buffer.concat(this.#message);
    const bytes = isWhole ? withoutLineEnd(held) : held;
    const { lengthMax } = this.#rules;
    const at = new LineScanner(bytes, this.#rules, true);
    while (bytes.length - at.end > (isWhole ? 0 : this.#heldBytesMax)) {
      at.start = at.end;
      const isShort = bytes.length - at.start <= lengthMax;
      at.end = isShort ? bytes.length : at.start + bytesOfFirst(lengthMax, bytes, at.start, bytes.length, this.charset);
      at.cut = at.end < bytes.length;
      visit(at);
    }
    this.#message = isWhole ? [] : [bytes.subarray(at.end)];
    this.#messageBytes = bytes.length - at.end;
  }
}
