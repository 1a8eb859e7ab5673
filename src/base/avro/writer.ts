const INT_BYTES_MAX = 5;
/** Below this, a loop copies faster than a call into Node does. */
const SHORT_COPY_BYTES = 48;

/** Writes Avro's binary encoding into a buffer that grows as needed. */
export class AvroWriter {
  #buffer: Buffer;
  #length = 0;

  constructor(expectedBytes = 64) {
    this.#buffer = Buffer.allocUnsafe(expectedBytes);
  }

  get length(): number {
    return this.#length;
  }

  int(value: number): this {
    this.#makeRoom(INT_BYTES_MAX);
    let rest = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; rest > 0x7f; rest >>>= 7) this.#buffer[this.#length++] = (rest & 0x7f) | 0x80;
    this.#buffer[this.#length++] = rest;
    return this;
  }

  string(text: string): this {
    const length = Buffer.byteLength(text);
    this.int(length).#makeRoom(length);
    this.#length += this.#buffer.write(text, this.#length);
    return this;
  }

  bytes(source: Uint8Array, start = 0, end = source.length): this {
    return this.int(end - start).raw(source, start, end);
  }

  /** Appends bytes that are already encoded. */
  raw(source: Uint8Array, start = 0, end = source.length): this {
    const length = end - start;
    this.#makeRoom(length);
    const target = this.#buffer;
    if (length < SHORT_COPY_BYTES) {
      for (let from = start, to = this.#length; from < end; ) target[to++] = source[from++] as number;
    } else {
      const whole = length === source.length;
      target.set(whole ? source : new Uint8Array(source.buffer, source.byteOffset + start, length), this.#length);
    }
    this.#length += length;
    return this;
  }

  /** Forgets what was written after `length`. */
  truncate(length: number): void {
    this.#length = length;
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #makeRoom(bytes: number): void {
    if (this.#length + bytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.#buffer.length, this.#length + bytes));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}
