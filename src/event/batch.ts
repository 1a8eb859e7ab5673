import { AvroReader } from '../base/avro/reader.ts';
import { AvroWriter } from '../base/avro/writer.ts';
import { EventDecoder, skipEvents, writeEvent } from './codec.ts';
import type { EventInput, FlumeEvent } from './event.ts';

const END_OF_ARRAY = Buffer.of(0);

/**
 * Events held as their Avro bytes, one after another. A batch passes from socket to disk to socket without an object
 * for each event; only a component that looks inside decodes it.
 *
 * Invariant: `bytes` holds exactly `count` well-formed events, and never changes.
 */
export class EventBatch implements Iterable<FlumeEvent> {
  static readonly EMPTY = new EventBatch(Buffer.alloc(0), 0);

  readonly bytes: Buffer;
  readonly count: number;
  #boundaries: Uint32Array | undefined;

  /** For bytes that are known to be good. A peer's go through `readArray` or `readOne`. */
  constructor(bytes: Buffer, count: number) {
    this.bytes = bytes;
    this.count = count;
  }

  static of(events: Iterable<EventInput>): EventBatch {
    if (events instanceof EventBatch) return events;
    const writer = new AvroWriter(1024);
    let count = 0;
    for (const event of events) {
      writeEvent(writer, event);
      count++;
    }
    return new EventBatch(writer.finish(), count);
  }

  /** Checks one event, and keeps a view of it. */
  static readOne(reader: AvroReader): EventBatch {
    return EventBatch.#readRun(reader, 1);
  }

  /** Checks an Avro array of events. Nothing is copied if it came in one block, as Java writes it. */
  static readArray(reader: AvroReader): EventBatch {
    let count = reader.blockCount();
    const first = EventBatch.#readRun(reader, count);
    if (count > 0) count = reader.blockCount();
    if (count === 0) return first;

    const joined = new AvroWriter(first.bytes.length + reader.remaining).raw(first.bytes);
    let total = first.count;
    for (; count > 0; count = reader.blockCount()) {
      joined.raw(EventBatch.#readRun(reader, count).bytes);
      total += count;
    }
    return new EventBatch(joined.finish(), total);
  }

  static #readRun(reader: AvroReader, count: number): EventBatch {
    const start = reader.position;
    skipEvents(reader, count);
    return new EventBatch(reader.buffer.subarray(start, reader.position), count);
  }

  static concat(parts: readonly EventBatch[]): EventBatch {
    if (parts.length === 1 && parts[0]) return parts[0];
    return new EventBatch(Buffer.concat(parts.map((part) => part.bytes)), countOf(parts));
  }

  /** A view of the events from `start` up to `end`. */
  slice(start: number, end = this.count): EventBatch {
    if (start === 0 && end === this.count) return this;
    return new EventBatch(this.bytes.subarray(this.#boundary(start), this.#boundary(end)), end - start);
  }

  /** How many events from `start` on fit in `bytesMax`. */
  countWithin(start: number, bytesMax: number): number {
    if (this.bytes.length <= bytesMax) return this.count - start;
    const limit = this.#boundary(start) + bytesMax;
    let end = start;
    while (end < this.count && this.#boundary(end + 1) <= limit) end++;
    return end - start;
  }

  forEach(visit: (event: FlumeEvent) => void): void {
    const decoder = new EventDecoder(this.bytes);
    for (let i = 0; i < this.count; i++) visit(decoder.next());
  }

  *[Symbol.iterator](): Iterator<FlumeEvent> {
    const decoder = new EventDecoder(this.bytes);
    for (let i = 0; i < this.count; i++) yield decoder.next();
  }

  #boundary(index: number): number {
    if (!this.#boundaries) {
      const reader = new AvroReader(this.bytes);
      this.#boundaries = new Uint32Array(this.count + 1);
      for (let i = 1; i <= this.count; i++) {
        skipEvents(reader, 1);
        this.#boundaries[i] = reader.position;
      }
    }
    return this.#boundaries[index] as number;
  }
}

export function countOf(parts: readonly { readonly count: number }[]): number {
  return parts.reduce((sum, part) => sum + part.count, 0);
}

/** The pieces of an Avro array of these events, ready to be written without a copy. */
export function asAvroArray(parts: readonly EventBatch[]): Buffer[] {
  const count = countOf(parts);
  if (count === 0) return [END_OF_ARRAY];
  return [new AvroWriter(8).int(count).finish(), ...parts.map((part) => part.bytes), END_OF_ARRAY];
}
