import type { FileHandle } from 'node:fs/promises';
import { type Charset, DETECTION_BYTES, detectCharset } from '../../../base/text/charset.ts';
import { type LineRules, LineScanner } from '../../../base/text/lines.ts';
import { readAt } from '../../../services/file-systems/local.ts';

const READ_BYTES = 1024 * 1024;

export async function detectFileCharset(
  handle: FileHandle,
  assumed: Charset,
): Promise<{ charset: Charset; markBytes: number }> {
  return detectCharset(await readAt(handle, 0, DETECTION_BYTES), assumed);
}

export interface FileRange {
  readonly start: number;
  readonly end: number;
  readonly rules: LineRules;
  /** Whether a last line without an ending counts. */
  readonly isComplete: boolean;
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

/** Reads part of a file in pieces that begin at the start of a line. */
export async function* scanFile(
  handle: FileHandle,
  { start, end, rules, isComplete, lookBehind = 0 }: FileRange,
): AsyncGenerator<Piece> {
  for (let offset = start, length = READ_BYTES; offset < end; ) {
    const [behind, wanted] = [Math.min(lookBehind, offset), Math.min(length, end - offset)];
    const withLookBehind = await readAt(handle, offset - behind, behind + wanted);
    const bytes = withLookBehind.subarray(behind);
    const isLast = offset + wanted === end || bytes.length < wanted;
    const rescan = (): LineScanner => new LineScanner(bytes, rules, isLast && isComplete);
    const scanner = rescan();
    yield { scanner, offset, withLookBehind, rescan };
    if (isLast) return;
    // A line that fills the whole piece needs a larger one.
    length = scanner.position === 0 ? 2 * length : READ_BYTES;
    offset += scanner.position;
  }
}
