import { HeadgateError } from '../errors/error.ts';

/** Reads Avro's binary encoding from untrusted bytes: every length and count is checked against what is left. */
export class AvroReader {
  readonly buffer: Buffer;
  position: number;

  constructor(buffer: Buffer, position = 0) {
    this.buffer = buffer;
    this.position = position;
  }

  get remaining(): number {
    return this.buffer.length - this.position;
  }

  /** A zig-zag number of at most five bytes, which is all that Java accepts for a length. */
  int(): number {
    let byte = this.#byte();
    let value = byte & 0x7f;
    for (let shift = 7; byte & 0x80; shift += 7) {
      byte = this.#byte();
      if (shift === 28 && byte > 0x0f) throw this.malformed('a number does not fit in 32 bits');
      value |= (byte & 0x7f) << shift;
    }
    return (value >>> 1) ^ -(value & 1);
  }

  skipLong(): void {
    for (let size = 1; this.#byte() & 0x80; size++) {
      if (size === 10) throw this.malformed('a number does not fit in 64 bits');
    }
  }

  boolean(): boolean {
    return this.#byte() !== 0;
  }

  skip(length: number): void {
    if (length < 0 || length > this.remaining) {
      throw this.malformed(`a value claims ${length} bytes, but ${this.remaining} are left`);
    }
    this.position += length;
  }

  /** Passes over `bytes` or a `string`, and returns where its content starts. */
  skipBytes(): number {
    const length = this.int();
    this.skip(length);
    return this.position - length;
  }

  /** A view, not a copy. */
  bytes(): Buffer {
    const start = this.skipBytes();
    return this.buffer.subarray(start, this.position);
  }

  string(): string {
    const start = this.skipBytes();
    return this.buffer.toString('utf8', start, this.position);
  }

  /** The number of items in the next block of an array or map; 0 at its end. */
  blockCount(): number {
    let count = this.int();
    if (count < 0) {
      count = -count;
      this.skipLong(); // The block's size in bytes, which only helps readers that skip it.
    }
    if (count > this.remaining) {
      throw this.malformed(`a block claims ${count} items, but ${this.remaining} bytes are left`);
    }
    return count;
  }

  expectEnd(): void {
    if (this.remaining > 0) throw this.malformed(`${this.remaining} bytes follow the last value`);
  }

  malformed(cause: string): HeadgateError {
    return new HeadgateError('MALFORMED', `malformed Avro at byte ${this.position}: ${cause}`);
  }

  #byte(): number {
    const byte = this.buffer[this.position];
    if (byte === undefined) throw this.malformed('the data ends in the middle of a value');
    this.position++;
    return byte;
  }
}
