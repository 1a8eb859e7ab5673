import { AvroReader } from '../base/avro/reader.ts';
import type { AvroWriter } from '../base/avro/writer.ts';
import type { EventBatch } from './batch.ts';
import { BodyTexts } from './body-texts.ts';
import { EventDecoder, skipHeaders } from './codec.ts';
import { HeaderSet } from './header-set.ts';

/** Kinds of headers that are told apart at once. A power of two. */
const SEEN_SLOTS = 64;

/** Headers as they arrived, and where their bytes were first seen. */
interface Seen {
  readonly headers: HeaderSet;
  readonly start: number;
  readonly length: number;
}

/**
 * Moves over a batch, and stands for one event at a time: a draft of it, which can be edited and written out. Events
 * with the same header bytes mostly share one `HeaderSet`, and no object is made for an event unless it is asked for.
 */
export class EventCursor {
  headers = new HeaderSet({});
  /** Where the event lies in the batch's bytes, as it arrived. Its body is its last part. */
  start = 0;
  bodyStart = 0;
  end = 0;
  readonly #batch: EventBatch;
  readonly #reader: AvroReader;
  readonly #decoder: EventDecoder;
  readonly #seen = new Array<Seen | undefined>(SEEN_SLOTS);
  #arrived: Seen = { headers: this.headers, start: 0, length: -1 };
  #newBody: Buffer | undefined;
  #text: string | undefined;
  readonly #texts: BodyTexts;

  constructor(batch: EventBatch) {
    this.#batch = batch;
    this.#decoder = new EventDecoder(batch.bytes);
    this.#reader = new AvroReader(batch.bytes);
    this.#texts = new BodyTexts(batch.bytes);
  }

  next(): void {
    const reader = this.#reader;
    const start = reader.position;
    if (!this.#isAt(this.#arrived, start)) this.#arrived = this.#lookUp(start);
    reader.position = start + this.#arrived.length;
    this.start = start;
    this.headers = this.#arrived.headers;
    this.bodyStart = reader.skipBytes();
    this.end = reader.position;
    this.#newBody = undefined;
    this.#text = undefined;
  }

  /** It must not be written to. */
  get body(): Buffer {
    return this.#newBody ?? this.#batch.bytes.subarray(this.bodyStart, this.end);
  }

  set body(body: Buffer) {
    this.#newBody = body;
    this.#text = undefined;
  }

  /** The body, read as UTF-8. */
  get text(): string {
    this.#text ??= this.#newBody?.toString() ?? this.#texts.at(this.bodyStart, this.end);
    return this.#text;
  }

  writeTo(writer: AvroWriter): void {
    writer.raw(this.headers.encoded);
    if (this.#newBody) writer.bytes(this.#newBody);
    else writer.bytes(this.#batch.bytes, this.bodyStart, this.end);
  }

  #isAt({ start: earlier, length }: Seen, start: number): boolean {
    const { buffer } = this.#reader;
    let same = 0;
    while (same < length && buffer[start + same] === buffer[earlier + same]) same++;
    return same === length;
  }

  #lookUp(start: number): Seen {
    const reader = this.#reader;
    skipHeaders(reader);
    const { buffer, position: end } = reader;
    let hash = 0;
    for (let at = start; at < end; at++) hash = (31 * hash + (buffer[at] as number)) | 0;
    const slot = hash & (SEEN_SLOTS - 1);
    const known = this.#seen[slot];
    if (known && this.#isAt(known, start)) return known;
    const seen = { headers: new HeaderSet(this.#decoder.headersAt(start)), start, length: end - start };
    this.#seen[slot] = seen;
    return seen;
  }
}
