import { isAscii } from 'node:buffer';
import { AvroReader } from '../base/avro/reader.ts';
import { skipHeaders } from './codec.ts';

/** Small enough to stay in the processor's cache, and for V8 to make the string without asking the system for memory. */
const WINDOW_BYTES = 32 * 1024;
const scratch = Buffer.allocUnsafeSlow(WINDOW_BYTES);

/** Reads a batch's bodies as UTF-8. Where neighbours are all ASCII, one string is made for them, and each is cut from it. */
export class BodyTexts {
  readonly #bytes: Buffer;
  #start = 0;
  #end = 0;
  /** The bytes from `#start` to `#end`, unless something in them is not ASCII. */
  #window: string | undefined;

  /** `bytes` are those of a batch. */
  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  /** The body that lies there. */
  at(start: number, end: number): string {
    if (start < this.#start || end > this.#end) this.#moveTo(start, end);
    return this.#window?.slice(start - this.#start, end - this.#start) ?? this.#bytes.toString('utf8', start, end);
  }

  #moveTo(start: number, firstEnd: number): void {
    [this.#start, this.#end, this.#window] = [start, firstEnd, undefined];
    if (firstEnd - start > WINDOW_BYTES / 2) return;
    const limit = start + this.#bytes.copy(scratch, 0, start);
    for (const reader = new AvroReader(this.#bytes, firstEnd); reader.remaining > 0; this.#end = reader.position) {
      skipHeaders(reader);
      const lengthAt = reader.position;
      const bodyAt = reader.skipBytes();
      if (reader.position > limit) break;
      // The length is no part of any body, and is mostly not ASCII.
      for (let at = lengthAt; at < bodyAt; at++) scratch[at - start] = 0;
    }
    const window = scratch.subarray(0, this.#end - start);
    if (isAscii(window)) this.#window = window.toString('latin1');
  }
}
