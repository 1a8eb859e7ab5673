/** The list of events as nearly every sender writes it, turned into a batch without a string or an object for any. */
import { AvroWriter } from '../../../base/avro/writer.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { writtenBatch } from '../../../event/builder.ts';

const byteOf = (char: string): number => char.charCodeAt(0);
const [QUOTE, COMMA, COLON] = [byteOf('"'), byteOf(','), byteOf(':')];
const [OPEN_LIST, CLOSE_LIST, OPEN, CLOSE] = [byteOf('['), byteOf(']'), byteOf('{'), byteOf('}')];
const [BODY, HEADERS] = [Buffer.from('"body"'), Buffer.from('"headers"')];
const UNESCAPED = new Map([...'"\\/bfnrt'].map((char) => [byteOf(char), byteOf(JSON.parse(`"\\${char}"`))]));
/** Whole characters: half of a surrogate pair does not match. */
const UNICODE_ESCAPES =
  /(?:\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}|\\u(?![dD][89a-fA-F])[\da-fA-F]{4}){1,256}/y;

/** Turns the -1 of a search into a place past the end of any request. */
const NOWHERE = 0x3fff_ffff;

const HEADERS_MAX = 32;
/** Far below what the lenient reader refuses. */
const PLACES_MAX = 1_000_000;

/** Each method gives false where the text is not plain. Strings are unescaped where they lie. */
class PlainReader {
  /** For each event: the start and end of its body, the number of its headers, and the start and end of their strings. */
  readonly places: number[] = [];
  count = 0;
  readonly #bytes: Buffer;
  /** A character for each byte as it came. A string is searched many times quicker than a buffer. */
  readonly #text: string;
  #at = 0;
  #quoteAt = -1;
  #backslashAt = -1;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.#text = bytes.toString('latin1');
  }

  readAll(): boolean {
    if (!this.#take(OPEN_LIST)) return false;
    do if (!this.#event() || this.places.length > PLACES_MAX) return false;
    while (this.#take(COMMA));
    return this.#take(CLOSE_LIST) && this.#peek() === undefined;
  }

  #event(): boolean {
    const first = this.places.push(0, 0, 0) - 3;
    let hasBody = false;
    let hasHeaders = false;
    if (!this.#take(OPEN)) return false;
    do {
      if (!hasBody && this.#member(BODY)) {
        hasBody = true;
        if (!this.#string(first)) return false;
      } else if (!hasHeaders && this.#member(HEADERS)) {
        hasHeaders = true;
        if (!this.#headers(first + 2)) return false;
      } else return false;
    } while (this.#take(COMMA));
    this.count++;
    return hasBody && this.#take(CLOSE);
  }

  #headers(countAt: number): boolean {
    const { places } = this;
    if (!this.#take(OPEN)) return false;
    if (this.#take(CLOSE)) return true;
    let count = 0;
    do {
      const nameAt = places.length;
      if (++count > HEADERS_MAX || !this.#string(nameAt) || !this.#take(COLON) || !this.#string(nameAt + 2))
        return false;
      // An object puts names that are numbers first.
      const lead = this.#bytes[places[nameAt] as number] as number;
      if (lead >= byteOf('0') && lead <= byteOf('9')) return false;
      for (let earlier = countAt + 1; earlier < nameAt; earlier += 4) if (this.#areAlike(earlier, nameAt)) return false;
    } while (this.#take(COMMA));
    places[countAt] = count;
    return this.#take(CLOSE);
  }

  #areAlike(one: number, other: number): boolean {
    const { places } = this;
    const [start, otherStart] = [places[one] as number, places[other] as number];
    const length = (places[one + 1] as number) - start;
    if (length !== (places[other + 1] as number) - otherStart) return false;
    let same = 0;
    while (same < length && this.#bytes[start + same] === this.#bytes[otherStart + same]) same++;
    return same === length;
  }

  /** Takes nothing but blanks unless the name and its colon are next. */
  #member(name: Buffer): boolean {
    this.#peek();
    const start = this.#at;
    for (let i = 0; i < name.length; i++) if (this.#bytes[start + i] !== name[i]) return false;
    this.#at += name.length;
    if (this.#take(COLON)) return true;
    this.#at = start;
    return false;
  }

  /** Its start and end go to `places`, from that index on. */
  #string(place: number): boolean {
    if (!this.#take(QUOTE)) return false;
    const bytes = this.#bytes;
    let to = this.#at;
    this.places[place] = to;
    for (let from = to; ; ) {
      const stop = this.#nextStop(from);
      if (to < from) bytes.copyWithin(to, from, stop);
      to += stop - from;
      if (bytes[stop] === QUOTE) {
        this.places[place + 1] = to;
        this.#at = stop + 1;
        return true;
      }
      const meant = UNESCAPED.get(bytes[stop + 1] ?? 0);
      if (meant) {
        bytes[to++] = meant;
        from = stop + 2;
        continue;
      }
      UNICODE_ESCAPES.lastIndex = stop;
      if (!UNICODE_ESCAPES.test(this.#text)) return false;
      from = UNICODE_ESCAPES.lastIndex;
      to += bytes.write(JSON.parse(`"${this.#text.slice(stop, from)}"`), to);
    }
  }

  /** The next quote or backslash, or the end. */
  #nextStop(from: number): number {
    if (this.#quoteAt < from) this.#quoteAt = this.#text.indexOf('"', from) & NOWHERE;
    if (this.#backslashAt < from) this.#backslashAt = this.#text.indexOf('\\', from) & NOWHERE;
    return Math.min(this.#quoteAt, this.#backslashAt, this.#text.length);
  }

  #take(byte: number): boolean {
    const isNext = this.#peek() === byte;
    if (isNext) this.#at++;
    return isNext;
  }

  #peek(): number | undefined {
    for (; ; this.#at++) {
      const byte = this.#bytes[this.#at];
      if (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) return byte;
    }
  }
}

/** `json` must be valid UTF-8. It gives undefined for all that the lenient reader might read otherwise, refuse or remark on. */
export function readPlainEvents(json: Buffer): EventBatch | undefined {
  const bytes = Buffer.from(json);
  const reader = new PlainReader(bytes);
  if (!reader.readAll()) return undefined;
  const { places, count } = reader;
  const writer = new AvroWriter(bytes.length + (bytes.length >> 4), bytes);
  for (let at = 0; at < places.length; ) {
    const body = at;
    const headers = places[at + 2] as number;
    if (headers > 0) writer.int(headers);
    for (at += 3; at < body + 3 + 4 * headers; at += 2) writer.bytes(bytes, places[at], places[at + 1]);
    writer.int(0).bytes(bytes, places[body], places[body + 1]);
  }
  return writtenBatch(writer, count);
}
