/** Thrift's compact and binary encodings, as far as Flume's service needs them. Every length is checked before use. */
import { AvroReader } from '../../base/avro/reader.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { HeadgateError } from '../../base/errors/error.ts';

export type Encoding = 'compact' | 'binary';

/** The binary encoding's numbers. */
export const TYPE = {
  stop: 0,
  bool: 2,
  byte: 3,
  double: 4,
  i16: 6,
  i32: 8,
  i64: 10,
  bytes: 11,
  struct: 12,
  map: 13,
  set: 14,
  list: 15,
} as const;

/** The binary type for each compact one. */
const FROM_COMPACT = [0, 2, 2, 3, 6, 8, 10, 4, 11, 15, 14, 13, 12];
const BINARY_SIZES: Readonly<Record<number, number>> = { 2: 1, 3: 1, 4: 8, 6: 2, 8: 4, 10: 8 };

export const MESSAGE = { call: 1, reply: 2, exception: 3 } as const;
const COMPACT_ID = 0x82;
const BINARY_VERSION = 0x8001;
const DEPTH_MAX = 64;

export const malformed = (cause: string): HeadgateError => new HeadgateError('MALFORMED', `malformed Thrift: ${cause}`);

export interface MessageHead {
  readonly name: string;
  readonly kind: number;
  readonly sequence: number;
}

export class ThriftReader {
  /** Told by the message's first byte. */
  readonly encoding: Encoding;
  readonly #input: AvroReader;

  constructor(message: Buffer) {
    this.encoding = message[0] === COMPACT_ID ? 'compact' : 'binary';
    this.#input = new AvroReader(message);
  }

  head(): MessageHead {
    if (this.encoding === 'compact') {
      const kind = this.#raw(2).readUInt8(1) >> 5;
      const sequence = this.#size() | 0;
      return { kind, sequence, name: this.bytes().toString('utf8', 0, 100) };
    }
    const start = this.#raw(4);
    if (start.readUInt16BE() !== BINARY_VERSION) throw malformed('the message has no known version');
    return { kind: start.readUInt8(3), name: this.bytes().toString('utf8', 0, 100), sequence: this.i32() };
  }

  /** Calls `read` for each field of a struct. A field for which it gives false is skipped. */
  struct(read: (id: number, type: number) => boolean, depth = 0): void {
    for (let id = 0, tag = this.#byte(); tag !== TYPE.stop; tag = this.#byte()) {
      const isCompact = this.encoding === 'compact';
      const type = isCompact ? this.#type(tag) : tag;
      if (isCompact) id = tag >> 4 ? id + (tag >> 4) : this.#input.int();
      else id = this.#raw(2).readInt16BE();
      // A compact boolean's value is in its tag.
      if (!(isCompact && type === TYPE.bool) && !read(id, type)) this.#skip(type, depth + 1);
    }
  }

  list(): { count: number; type: number } {
    const tag = this.#byte();
    const count = this.encoding === 'compact' && tag >> 4 < 15 ? tag >> 4 : this.#count();
    return { count, type: this.encoding === 'compact' ? this.#type(tag) : tag };
  }

  map(): { count: number; types: [number, number] } {
    if (this.encoding === 'binary') return { types: [this.#byte(), this.#byte()], count: this.#count() };
    const count = this.#count();
    const tag = count > 0 ? this.#byte() : 0;
    return { count, types: [this.#type(tag >> 4), this.#type(tag)] };
  }

  i32(): number {
    return this.encoding === 'compact' ? this.#input.int() : this.#raw(4).readInt32BE();
  }

  bytes(): Buffer {
    return this.#raw(this.#count());
  }

  #skip(type: number, depth: number): void {
    if (depth > DEPTH_MAX) throw malformed(`values nest more than ${DEPTH_MAX} deep`);
    const size = BINARY_SIZES[type];
    if (size !== undefined) {
      if (this.encoding === 'compact' && type >= TYPE.i16) this.#input.skipLong();
      else this.#raw(size);
    } else if (type === TYPE.bytes) {
      this.bytes();
    } else if (type === TYPE.struct) {
      this.struct(() => false, depth);
    } else if (type === TYPE.map) {
      const { count, types } = this.map();
      for (let i = 0; i < 2 * count; i++) this.#skip(types[(i % 2) as 0 | 1], depth + 1);
    } else if (type === TYPE.list || type === TYPE.set) {
      const items = this.list();
      for (let i = 0; i < items.count; i++) this.#skip(items.type, depth + 1);
    } else {
      throw malformed(`${type} is not a type`);
    }
  }

  #type(tag: number): number {
    return FROM_COMPACT[tag & 0x0f] ?? -1;
  }

  /** A compact size is Avro's number without the zig-zag, so that is undone. */
  #size(): number {
    const value = this.i32();
    return this.encoding === 'compact' ? ((value << 1) ^ (value >> 31)) >>> 0 : value;
  }

  #count(): number {
    const count = this.#size();
    if (count < 0 || count > this.#input.remaining)
      throw malformed(`a size of ${count}, where ${this.#input.remaining} bytes are left`);
    return count;
  }

  #byte(): number {
    return this.#raw(1).readUInt8();
  }

  #raw(length: number): Buffer {
    if (length > this.#input.remaining) throw malformed('the message ends in the middle of a value');
    this.#input.skip(length);
    return this.#input.buffer.subarray(this.#input.position - length, this.#input.position);
  }
}

export class ThriftWriter {
  readonly #isCompact: boolean;
  readonly #output = new AvroWriter(1024).raw(Buffer.alloc(4));

  constructor(encoding: Encoding, { name, kind, sequence }: MessageHead) {
    this.#isCompact = encoding === 'compact';
    if (this.#isCompact)
      this.#raw(COMPACT_ID, (kind << 5) | 1)
        .#size(sequence)
        .bytes(name);
    else
      this.#raw(BINARY_VERSION >> 8, BINARY_VERSION & 0xff, 0, kind)
        .bytes(name)
        .i32(sequence);
  }

  field(id: number, type: number): this {
    return this.#isCompact ? this.#raw(FROM_COMPACT.indexOf(type)).i32(id) : this.#raw(type, 0, id);
  }

  endStruct(): this {
    return this.#raw(TYPE.stop);
  }

  list(type: number, count: number): this {
    return this.#raw(this.#isCompact ? 0xf0 | FROM_COMPACT.indexOf(type) : type).#size(count);
  }

  mapOfStrings(count: number): this {
    if (!this.#isCompact) return this.#raw(TYPE.bytes, TYPE.bytes).#size(count);
    return count === 0 ? this.#raw(0) : this.#size(count).#raw(0x11 * FROM_COMPACT.indexOf(TYPE.bytes));
  }

  i32(value: number): this {
    if (this.#isCompact) this.#output.int(value);
    else this.#raw(value >> 24, value >> 16, value >> 8, value);
    return this;
  }

  bytes(value: string | Buffer): this {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value;
    this.#size(bytes.length).#output.raw(bytes);
    return this;
  }

  /** The message with its length in front, for the framed transport. */
  frame(): Buffer {
    const frame = this.#output.finish();
    frame.writeInt32BE(frame.length - 4);
    return frame;
  }

  #size(value: number): this {
    return this.i32(this.#isCompact ? (value >>> 1) ^ -(value & 1) : value);
  }

  #raw(...bytes: number[]): this {
    this.#output.raw(Uint8Array.from(bytes));
    return this;
  }
}
