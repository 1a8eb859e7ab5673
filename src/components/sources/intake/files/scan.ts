import { type Charset, DETECTION_BYTES, detectCharset } from '../../../../base/text/charset.ts';
import type { LineScanner } from '../../../../base/text/lines.ts';
import { type Ending, scanText, type TextRules } from '../../../../base/text/multiline.ts';
import type { Content } from './content.ts';

const READ_BYTES = 1024 * 1024;
const ZEROS = Buffer.alloc(64 * 1024);

/** UTF-32BE text begins with three zeros. More are a hole. */
const LEADING_ZEROS_MAX = 3;

export interface TextStart {
  readonly charset: Charset;
  readonly position: number;
}

async function firstNonZero(content: Content, end: number): Promise<number> {
  for (let position = 0, length = DETECTION_BYTES; position < end; length = ZEROS.length) {
    const bytes = await content.read(position, Math.min(length, end - position));
    if (bytes.length === 0) break;
    if (!bytes.equals(ZEROS.subarray(0, bytes.length))) return position + bytes.findIndex((byte) => byte !== 0);
    position += bytes.length;
  }
  return end;
}

/**
 * Where the text begins: after a byte-order mark, and after the hole that a writer leaves when it keeps its offset
 * through a truncation.
 */
export async function findText(content: Content, end: number, assumed: Charset): Promise<TextStart> {
  const zeros = await firstNonZero(content, end);
  const from = zeros > LEADING_ZEROS_MAX ? zeros - (zeros % Math.max(2, assumed.lf.length)) : 0;
  const { charset, markBytes } = detectCharset(
    await content.read(from, Math.min(DETECTION_BYTES, end - from)),
    assumed,
  );
  return { charset, position: Math.max(from + markBytes, charset.lf.length === 1 ? zeros : 0) };
}

export interface FileRange {
  readonly start: number;
  readonly end: number;
  readonly rules: TextRules;
  /** What follows `end`. */
  readonly ending: Ending;
  /** How many bytes from before each piece to read along with it. */
  readonly lookBehind?: number;
}

export interface Piece {
  /** The caller runs it to its end. The next piece starts where it stopped. */
  readonly scanner: LineScanner;
  /** Where in the file the scanner's bytes start. */
  readonly offset: number;
  /** The look-behind and then the scanner's bytes, from one read. */
  readonly withLookBehind: Buffer;
  rescan(): LineScanner;
}

/** Reads part of a file in pieces that begin at the start of a line or event. */
export async function* scanFile(
  content: Content,
  { start, end, rules, ending, lookBehind = 0 }: FileRange,
): AsyncGenerator<Piece, undefined> {
  for (let offset = start, length = READ_BYTES; offset < end; ) {
    const [behind, wanted] = [Math.min(lookBehind, offset), Math.min(length, end - offset)];
    const withLookBehind = await content.read(offset - behind, behind + wanted);
    const bytes = withLookBehind.subarray(behind);
    const isLast = offset + wanted === end || bytes.length < wanted;
    const rescan = (): LineScanner => scanText(bytes, rules, isLast ? ending : 'open');
    const scanner = rescan();
    yield { scanner, offset, withLookBehind, rescan };
    if (isLast) return;
    // One that fills the whole piece needs a larger one.
    length = scanner.position === 0 ? 2 * length : READ_BYTES;
    offset += scanner.position;
  }
}
