/** LZ4 frames, as far as Kafka uses them. Their checksums are passed over, since a batch has one of its own. */
import { malformed } from './types.ts';

const MAGIC = 0x184d2204;
/** The magic number, then: version 1, independent blocks of 64 KiB, and the checksum of that. */
const FRAME_HEADER = Buffer.from('04224d18604082', 'hex');
const BLOCK_BYTES = 64 * 1024;
const IS_STORED = 2 ** 31;
const [HAS_BLOCK_CHECKSUMS, HAS_CONTENT_SIZE] = [0x10, 0x08];

const MATCH_BYTES_MIN = 4;
/** A block ends in five literals, and its last match starts twelve bytes before its end or sooner. */
const [LAST_LITERALS, LAST_MATCH_START] = [5, 12];
const HASH_BITS = 13;

function compressBlock(input: Buffer): Buffer {
  const output = Buffer.allocUnsafe(input.length + Math.ceil(input.length / 255) + 16);
  const lastSeenAt = new Int32Array(1 << HASH_BITS).fill(-1);
  let [anchor, to] = [0, 0];
  const writeRest = (length: number): void => {
    if (length < 15) return;
    let rest = length - 15;
    for (; rest >= 255; rest -= 255) output[to++] = 255;
    output[to++] = rest;
  };
  const writeLiterals = (end: number, matchLength: number): void => {
    output[to++] = (Math.min(15, end - anchor) << 4) | Math.min(15, matchLength);
    writeRest(end - anchor);
    to += input.copy(output, to, anchor, end);
  };
  for (let at = 0; at <= input.length - LAST_MATCH_START; ) {
    const word = input.readInt32LE(at);
    const slot = Math.imul(word, 2_654_435_761) >>> (32 - HASH_BITS);
    const earlier = lastSeenAt[slot] as number;
    lastSeenAt[slot] = at;
    if (earlier < 0 || input.readInt32LE(earlier) !== word) {
      at++;
      continue;
    }
    let length = MATCH_BYTES_MIN;
    while (at + length < input.length - LAST_LITERALS && input[at + length] === input[earlier + length]) length++;
    writeLiterals(at, length - MATCH_BYTES_MIN);
    to = output.writeUInt16LE(at - earlier, to);
    writeRest(length - MATCH_BYTES_MIN);
    at += length;
    anchor = at;
  }
  writeLiterals(input.length, 0);
  return output.subarray(0, to);
}

function decompressBlock(input: Buffer, output: Buffer): Buffer {
  let [at, to] = [0, 0];
  const readLength = (short: number): number => {
    let length = short;
    for (let byte = short === 15 ? 255 : 0; byte === 255; length += byte) byte = input.readUInt8(at++);
    return length;
  };
  for (;;) {
    const token = input.readUInt8(at++);
    const literals = readLength(token >> 4);
    if (input.copy(output, to, at, at + literals) < literals)
      throw malformed('an LZ4 block is cut short, or too large');
    [at, to] = [at + literals, to + literals];
    if (at === input.length) return Buffer.from(output.subarray(0, to));
    const distance = input.readUInt16LE(at);
    at += 2;
    const end = to + readLength(token & 15) + MATCH_BYTES_MIN;
    if (distance === 0 || distance > to || end > output.length)
      throw malformed('an LZ4 block refers to bytes outside it');
    for (; to < end; to++) output[to] = output[to - distance] as number;
  }
}

export function compressLz4(content: Buffer): Buffer {
  const pieces: Buffer[] = [FRAME_HEADER];
  for (let start = 0; start < content.length; start += BLOCK_BYTES) {
    const plain = content.subarray(start, start + BLOCK_BYTES);
    const [packed, size] = [compressBlock(plain), Buffer.allocUnsafe(4)];
    const isSmaller = packed.length < plain.length;
    size.writeUInt32LE(isSmaller ? packed.length : IS_STORED + plain.length);
    pieces.push(size, isSmaller ? packed : plain);
  }
  return Buffer.concat([...pieces, Buffer.alloc(4)]);
}

export function* decompressLz4(frame: Buffer): Generator<Buffer> {
  if (frame.readUInt32LE(0) !== MAGIC) throw malformed('it is not an LZ4 frame');
  const flags = frame.readUInt8(4);
  const scratch = Buffer.allocUnsafe(1 << (8 + 2 * ((frame.readUInt8(5) >> 4) & 7)));
  let at = FRAME_HEADER.length + (flags & HAS_CONTENT_SIZE ? 8 : 0);
  for (let size = frame.readUInt32LE(at); size !== 0; size = frame.readUInt32LE(at)) {
    const block = frame.subarray(at + 4, at + 4 + (size % IS_STORED));
    yield size >= IS_STORED ? block : decompressBlock(block, scratch);
    at += 4 + block.length + (flags & HAS_BLOCK_CHECKSUMS ? 4 : 0);
  }
}
