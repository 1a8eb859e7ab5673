import { isAscii } from 'node:buffer';
import { AvroReader } from '../base/avro/reader.ts';
import type { AvroWriter } from '../base/avro/writer.ts';
import type { EventBatch } from './batch.ts';
import { joinBodies } from './bodies.ts';
import { EventDecoder, skipHeaders } from './codec.ts';
import { HeaderSet } from './header-set.ts';

/**
 * Moves over a batch, and stands for one event at a time: a draft of it, which can be edited and written out. Neighbours
 * with the same header bytes share one `HeaderSet`, and no object is made for an event unless it is asked for.
 */
export class EventCursor {
  headers = new HeaderSet({});
  readonly #batch: EventBatch;
  readonly #reader: AvroReader;
  readonly #decoder: EventDecoder;
  /** The headers as they arrived, and where their bytes were first seen. */
  #arrived = { headers: this.headers, start: 0, length: -1 };
  #start = 0;
  #bodyStart = 0;
  #bodyEnd = 0;
  #newBody: Buffer | undefined;
  #text: string | undefined;
  /** All the bodies as one string, from which each is cut. It is null if one of them is not ASCII. */
  #allText: string | null | undefined;
  #textStart = 0;

  constructor(batch: EventBatch) {
    this.#batch = batch;
    this.#decoder = new EventDecoder(batch.bytes);
    this.#reader = new AvroReader(batch.bytes);
  }

  next(): void {
    const reader = this.#reader;
    const { buffer, position: start } = reader;
    const { start: earlier, length } = this.#arrived;
    let same = 0;
    while (same < length && buffer[start + same] === buffer[earlier + same]) same++;
    if (same === length) reader.position += length;
    else {
      skipHeaders(reader);
      const { headers } = this.#decoder.at(start);
      this.#arrived = { headers: new HeaderSet(headers), start, length: reader.position - start };
    }
    this.#start = start;
    this.headers = this.#arrived.headers;
    this.#textStart += this.#bodyEnd - this.#bodyStart;
    this.#bodyStart = reader.skipBytes();
    this.#bodyEnd = reader.position;
    this.#newBody = undefined;
    this.#text = undefined;
  }

  /** The whole event as it arrived. */
  get encoded(): Buffer {
    return this.#batch.bytes.subarray(this.#start, this.#bodyEnd);
  }

  /** It must not be written to. */
  get body(): Buffer {
    return this.#newBody ?? this.#batch.bytes.subarray(this.#bodyStart, this.#bodyEnd);
  }

  set body(body: Buffer) {
    this.#newBody = body;
    this.#text = undefined;
  }

  /** The body, read as UTF-8. */
  get text(): string {
    this.#text ??= this.#newBody?.toString() ?? this.#arrivedText();
    return this.#text;
  }

  writeTo(writer: AvroWriter): void {
    writer.raw(this.headers.encoded);
    if (this.#newBody) writer.bytes(this.#newBody);
    else writer.bytes(this.#batch.bytes, this.#bodyStart, this.#bodyEnd);
  }

  #arrivedText(): string {
    if (this.#allText === undefined) {
      const bodies = joinBodies(this.#batch);
      this.#allText = isAscii(bodies) ? bodies.toString('latin1') : null;
    }
    if (this.#allText === null) return this.#batch.bytes.toString('utf8', this.#bodyStart, this.#bodyEnd);
    return this.#allText.slice(this.#textStart, this.#textStart + this.#bodyEnd - this.#bodyStart);
  }
}
