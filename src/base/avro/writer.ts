const INT_BYTES_MAX = 5;
/** Below this, a loop copies faster than a call into Node does. */
const SHORT_COPY_BYTES = 48;
/** The same for a copy that needs no view of its source. */
const TINY_COPY_BYTES = 12;

/** Writes Avro's binary encoding into a buffer that grows as needed. */
export class AvroWriter {
  #buffer: Buffer;
  #length = 0;
  readonly #quoted: Uint8Array | undefined;
  readonly #quotedEnd: number;
  /** Where the copy of `#quoted` would begin. It is good from `#stagedFrom` on, as far as it has not been written over. */
  #stagedAt = 0;
  #stagedFrom = Number.POSITIVE_INFINITY;

  /**
   * `quoted`, up to `quotedEnd`, is what most of the content will be cut from, in order, and must not change. It is copied to the buffer's
   * far end once, because moving a piece within a buffer takes a third of the time of fetching it from another.
   */
  constructor(expectedBytes = 64, quoted?: Uint8Array, quotedEnd = quoted?.length ?? 0) {
    this.#buffer = Buffer.allocUnsafe(expectedBytes);
    this.#quoted = quoted;
    this.#quotedEnd = quotedEnd;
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
    if (text.length < SHORT_COPY_BYTES && this.#ascii(text)) return this;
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
    const isWhole = length === source.length;
    if (length < (isWhole || source === this.#quoted ? TINY_COPY_BYTES : SHORT_COPY_BYTES)) {
      const target = this.#buffer;
      for (let from = start, to = this.#length; from < end; ) target[to++] = source[from++] as number;
    } else if (isWhole) this.#buffer.set(source, this.#length);
    else if (source === this.#quoted && end <= this.#quotedEnd) {
      if (start < this.#stagedFrom || this.#stagedAt + start < this.#length) this.#stage(source, start);
      this.#buffer.copyWithin(this.#length, this.#stagedAt + start, this.#stagedAt + end);
    } else this.#buffer.set(new Uint8Array(source.buffer, source.byteOffset + start, length), this.#length);
    this.#length += length;
    return this;
  }

  /** Forgets what was written after `length`. */
  truncate(length: number): void {
    this.#length = length;
    this.#stagedFrom = Number.POSITIVE_INFINITY;
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** For a text whose length takes one byte. Gives false, with nothing written, if it is not ASCII. */
  #ascii(text: string): boolean {
    this.#makeRoom(1 + text.length);
    const target = this.#buffer;
    const start = this.#length + 1;
    let bits = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      bits |= code;
      target[start + i] = code;
    }
    if (bits > 0x7f) return false;
    target[this.#length] = text.length << 1;
    this.#length = start + text.length;
    return true;
  }

  #stage(source: Uint8Array, start: number): void {
    const rest = source.subarray(start, this.#quotedEnd);
    // The gap must last for a while, or the rest would be copied again for every piece.
    this.#makeRoom(rest.length + (rest.length >> 5));
    this.#stagedAt = this.#buffer.length - this.#quotedEnd;
    this.#stagedFrom = start;
    this.#buffer.set(rest, this.#stagedAt + start);
  }

  #makeRoom(bytes: number): void {
    if (this.#length + bytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.#buffer.length, this.#length + bytes));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
    this.#stagedFrom = Number.POSITIVE_INFINITY;
  }
}
