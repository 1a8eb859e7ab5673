import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import { HeadgateError } from '../errors/error.ts';

let library: typeof import('iconv-lite') | undefined;
/** Loaded once a charset other than UTF-8 is met. */
function iconv(): typeof import('iconv-lite') {
  library ??= createRequire(import.meta.url)('iconv-lite') as typeof import('iconv-lite');
  return library;
}

const REPLACEMENT = '\ufffd';

/** A text encoding. Byte-order marks are dealt with by `detectCharset`, never here. */
export class Charset {
  static readonly UTF_8 = new Charset('UTF-8');

  readonly name: string;
  /** A line feed and a carriage return. Their length is the encoding's unit. */
  readonly lf: Buffer;
  readonly cr: Buffer;

  private constructor(name: string) {
    this.name = name;
    this.lf = this.encode('\n');
    this.cr = this.encode('\r');
  }

  /** Takes Java's names and the usual aliases, in any case. */
  static named(name: string): Charset {
    const plain = name.toUpperCase().replace(/[^A-Z0-9]/g, '');
    if (plain === 'UTF8') return Charset.UTF_8;
    // Without a byte-order mark Java reads these as big-endian.
    if (plain === 'UTF16' || plain === 'UTF32') return new Charset(`UTF-${plain.slice(3)}BE`);
    if (iconv().encodingExists(name) && !/^(?:BASE64|HEX|UTF7.*)$/.test(plain)) return new Charset(name);
    throw new HeadgateError(
      'INVALID_ARGUMENT',
      `"${name}" is not a charset that we know; use one such as UTF-8, UTF-16LE, windows-1252, GBK or Shift_JIS`,
    );
  }

  /** Bytes that are not valid become U+FFFD. */
  decode(bytes: Buffer): string {
    return this.name === 'UTF-8' ? bytes.toString() : iconv().decode(bytes, this.name, { stripBOM: false });
  }

  encode(text: string): Buffer {
    return this.name === 'UTF-8' ? Buffer.from(text) : iconv().encode(text, this.name);
  }

  isValid(bytes: Buffer): boolean {
    if (this === Charset.UTF_8) return isUtf8(bytes);
    const text = this.decode(bytes);
    if (this.lf.length > 1) return bytes.length % this.lf.length === 0 && !/\p{Cs}/u.test(text);
    return !text.includes(REPLACEMENT) || this.encode(text).equals(bytes);
  }
}

/** Longest first, since UTF-32LE's mark starts with UTF-16LE's. */
const MARKS: readonly (readonly [name: string, hex: string])[] = [
  ['UTF-32LE', 'fffe0000'],
  ['UTF-32BE', '0000feff'],
  ['UTF-8', 'efbbbf'],
  ['UTF-16LE', 'fffe'],
  ['UTF-16BE', 'feff'],
];

/** How much of a file's start `detectCharset` would like to see. */
export const DETECTION_BYTES = 256;

/**
 * A byte-order mark settles the encoding, whatever was configured. Where UTF-8 is assumed, UTF-16 without a mark is
 * recognised too, by the zeros in every other byte.
 */
export function detectCharset(start: Buffer, assumed: Charset): { charset: Charset; markBytes: number } {
  const leading = start.toString('hex', 0, 4);
  for (const [name, hex] of MARKS) {
    if (leading.startsWith(hex)) return { charset: Charset.named(name), markBytes: hex.length / 2 };
  }
  if (assumed !== Charset.UTF_8) return { charset: assumed, markBytes: 0 };
  const units = Math.min(start.length, DETECTION_BYTES) >> 1;
  const zeros = [0, 0] as [number, number];
  for (let i = 0; i < units * 2; i++) if (start[i] === 0) zeros[(i % 2) as 0 | 1]++;
  const [even, odd] = zeros;
  const isUtf16 = units >= 2 && Math.max(even, odd) > units / 2 && Math.min(even, odd) <= units / 16;
  return { charset: isUtf16 ? Charset.named(odd > even ? 'UTF-16LE' : 'UTF-16BE') : assumed, markBytes: 0 };
}

/** Whether more bytes could still turn these into a byte-order mark, or into a longer one. */
export function mayBecomeMark(start: Buffer): boolean {
  const leading = start.toString('hex', 0, 4);
  return MARKS.some(([, hex]) => hex.length > leading.length && hex.startsWith(leading));
}
