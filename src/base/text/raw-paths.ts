/**
 * A file's name is bytes, and need not be UTF-8. Such a name is held as a string in which each byte above 127 is a lone
 * surrogate, so that it can be matched and joined like any other, and still be opened.
 */
import { isUtf8 } from 'node:buffer';

const ESCAPE = 0xdc00;
const ESCAPED = /([\udc80-\udcff])/u;

export function pathFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : ESCAPE + byte)).join('');
}

/** For the functions of `node:fs`. */
export function osPath(path: string): string | Buffer {
  if (!ESCAPED.test(path)) return path;
  const parts = path.split(ESCAPED);
  return Buffer.concat(parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE) : Buffer.from(part))));
}

/** For a log, a header or a key: such bytes become `\xNN`. */
export function shownPath(path: string): string {
  return path.replace(new RegExp(ESCAPED, 'gu'), (char) => `\\x${(char.charCodeAt(0) - ESCAPE).toString(16)}`);
}
