import { AvroWriter } from '../base/avro/writer.ts';
import { EventBatch } from './batch.ts';
import { writeHeaders } from './codec.ts';
import type { Headers } from './event.ts';
import type { HeaderSet } from './header-set.ts';

const NO_HEADERS: Readonly<Headers> = Object.freeze({});

/** A batch may wait for long, so it must not hold on to much more than its size. */
export function writtenBatch(writer: AvroWriter, count: number): EventBatch {
  const bytes = writer.finish();
  return new EventBatch(bytes.buffer.byteLength > 2 * bytes.length + 8192 ? Buffer.from(bytes) : bytes, count);
}

/** Builds a batch without an object for each event. Headers that are the same object as before are not encoded again. */
export class BatchBuilder {
  count = 0;
  readonly #writer: AvroWriter;
  #headers = NO_HEADERS;
  #encodedHeaders: Buffer = Buffer.of(0);

  /** `quoted` is what most bodies will be cut from, if there is such a thing. */
  constructor(expectedBytes: number, quoted?: Uint8Array) {
    this.#writer = new AvroWriter(Math.max(64, expectedBytes), quoted);
  }

  add(body: string | Uint8Array, headers = NO_HEADERS): void {
    if (typeof body === 'string') this.#begin(headers).string(body);
    else this.#begin(headers).bytes(body);
  }

  addBytes(source: Uint8Array, start: number, end: number, headers = NO_HEADERS): void {
    this.#begin(headers).bytes(source, start, end);
  }

  /** For headers that recur among others. */
  addWith(headers: HeaderSet, source: Uint8Array, start: number, end: number): void {
    this.count++;
    this.#writer.raw(headers.encoded).bytes(source, start, end);
  }

  finish(): EventBatch {
    return writtenBatch(this.#writer, this.count);
  }

  #begin(headers: Readonly<Headers>): AvroWriter {
    if (headers !== this.#headers) {
      const writer = new AvroWriter();
      writeHeaders(writer, headers);
      [this.#headers, this.#encodedHeaders] = [headers, writer.finish()];
    }
    this.count++;
    return this.#writer.raw(this.#encodedHeaders);
  }
}
