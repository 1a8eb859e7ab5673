/**
 * One event in Avro's binary encoding: `map<string>` headers, then `bytes` body.
 * AvroFlumeEvent, SparkSinkEvent and the records of Flume's Kafka channel all look like this.
 */
import { AvroReader } from '../base/avro/reader.ts';
import type { AvroWriter } from '../base/avro/writer.ts';
import { HeadgateError } from '../base/errors/error.ts';
import { type EventInput, type FlumeEvent, type Headers, setHeader } from './event.ts';

/** Real events have a handful. The limit keeps one event from becoming a huge object when it is decoded. */
export const HEADERS_MAX = 10_000;

export function skipHeaders(reader: AvroReader): void {
  let total = 0;
  for (let count = reader.blockCount(); count > 0; count = reader.blockCount()) {
    total += count;
    if (total > HEADERS_MAX) throw reader.malformed(`an event has more than ${HEADERS_MAX} headers`);
    for (; count > 0; count--) {
      reader.skipBytes();
      reader.skipBytes();
    }
  }
}

function skipEvent(reader: AvroReader): void {
  skipHeaders(reader);
  reader.skipBytes();
}

/** Checks `count` events and passes over them. Every pushed byte comes through here. */
export function skipEvents(reader: AvroReader, count: number): void {
  const { buffer } = reader;
  for (let i = 0; i < count; i++) {
    const end = endOfUsualEvent(buffer, reader.position);
    if (end > 0) reader.position = end;
    else skipEvent(reader);
  }
}

/** A short cut for an event with one block of short headers and a body below 8 KiB. For any other it gives 0. */
function endOfUsualEvent(buffer: Buffer, start: number): number {
  // In zig-zag form a number from 0 to 63 is one even byte below 128.
  const NOT_SMALL = 0x81;
  let position = start;
  let strings = buffer[position++] ?? NOT_SMALL;
  if (strings & NOT_SMALL) return 0;
  if (strings > 0) {
    for (; strings > 0; strings--) {
      const length = buffer[position++] ?? NOT_SMALL;
      if (length & NOT_SMALL) return 0;
      position += length >> 1;
    }
    if (buffer[position++] !== 0) return 0;
  }
  const low = buffer[position++] ?? NOT_SMALL;
  const high = low & 0x80 ? (buffer[position++] ?? NOT_SMALL) : 0;
  if (low & 1 || high & 0x80) return 0;
  position += ((low & 0x7f) | (high << 7)) >> 1;
  return position <= buffer.length ? position : 0;
}

export function writeHeaders(writer: AvroWriter, headers: Readonly<Headers> = {}): void {
  const names = Object.keys(headers);
  if (names.length > HEADERS_MAX) throw invalidEvent(`has ${names.length} headers; the limit is ${HEADERS_MAX}`);
  if (names.length > 0) writer.int(names.length);
  for (const name of names) {
    const value = headers[name];
    if (typeof value !== 'string') throw invalidEvent(`has a header ${name} that is not a string; use String(value)`);
    writer.string(name).string(value);
  }
  writer.int(0);
}

export function writeEvent(writer: AvroWriter, { headers, body }: EventInput): void {
  writeHeaders(writer, headers);
  if (typeof body === 'string') writer.string(body);
  else if (body instanceof Uint8Array) writer.bytes(body);
  else throw invalidEvent('needs a body that is a string or a Buffer');
}

function invalidEvent(cause: string): HeadgateError {
  return new HeadgateError('INVALID_ARGUMENT', `an event ${cause}`);
}

/** Decodes consecutive events. Bodies are views of the buffer. */
export class EventDecoder {
  readonly #reader: AvroReader;
  // Neighbouring events mostly repeat their headers, and comparing bytes is far cheaper than making a string.
  readonly #recent: { start: number; length: number; text: string }[] = [];

  constructor(bytes: Buffer) {
    this.#reader = new AvroReader(bytes);
  }

  next(): FlumeEvent {
    return { headers: this.headersAt(this.#reader.position), body: this.#reader.bytes() };
  }

  /** Those of the event that begins there. */
  headersAt(position: number): Headers {
    const reader = this.#reader;
    const headers: Headers = {};
    let slot = 0;
    reader.position = position;
    for (let count = reader.blockCount(); count > 0; count = count > 1 ? count - 1 : reader.blockCount()) {
      setHeader(headers, this.#string(slot++), this.#string(slot++));
    }
    return headers;
  }

  #string(slot: number): string {
    const start = this.#reader.skipBytes();
    const { buffer, position } = this.#reader;
    const length = position - start;
    const recent = this.#recent[slot];
    if (recent?.length === length) {
      let same = 0;
      while (same < length && buffer[start + same] === buffer[recent.start + same]) same++;
      if (same === length) return recent.text;
    }
    const text = buffer.toString('utf8', start, position);
    this.#recent[slot] = { start, length, text };
    return text;
  }
}
