/**
 * The compressor has a fixed, small memory, and Java's readers of Avro blocks and SequenceFiles stop at the end of the
 * first stream. So parts are compressed apart, and their blocks joined into one stream. Blocks are not aligned to bytes:
 *
 *   stream = "BZh9" block* end-mark(48 bits) stream-crc(32 bits) padding(0 to 7 bits)
 *   block  = start-mark(48 bits) block-crc(32 bits) ...
 */
import assert from 'node:assert';
import { type Compress, int32 } from './compression.ts';

/** Makes one block, of 900,000 bytes at most, even if the first stage of compression adds a quarter. */
const PART_BYTES = 700_000;
const HEADER = Buffer.from('BZh9');
const END_MARK = Buffer.from('177245385090', 'hex');
const BLOCK_CRC_AT = HEADER.length + 6;
const TRAILER_BITS = 80;

let loading: Promise<import('bzip2-wasm').default> | undefined;

class BitWriter {
  readonly #pieces: Buffer[] = [];
  /** The bits that do not yet fill a byte, at the low end. */
  #rest = 0;
  #restBits = 0;

  /** Adds the first `bitCount` bits. */
  write(bytes: Buffer, bitCount = 8 * bytes.length): void {
    const piece = Buffer.allocUnsafe((this.#restBits + bitCount) >> 3);
    let [rest, restBits, filled] = [this.#rest, this.#restBits, 0];
    for (let i = 0; 8 * i < bitCount; i++) {
      const taken = Math.min(8, bitCount - 8 * i);
      rest = (rest << taken) | ((bytes[i] as number) >> (8 - taken));
      restBits += taken;
      if (restBits < 8) continue;
      restBits -= 8;
      piece[filled++] = rest >> restBits;
      rest &= (1 << restBits) - 1;
    }
    [this.#rest, this.#restBits] = [rest, restBits];
    this.#pieces.push(piece);
  }

  finish(): Buffer {
    if (this.#restBits > 0) this.write(Buffer.of(0), 8 - this.#restBits);
    return Buffer.concat(this.#pieces);
  }
}

/** In a stream of one block, the stream's checksum is the block's; so the whole trailer is known, and shows the padding. */
function blockOf(stream: Buffer): { bytes: Buffer; bitCount: number; crc: number } {
  const crc = stream.readInt32BE(BLOCK_CRC_AT);
  const numberOf = (bytes: Buffer): bigint => BigInt(`0x${bytes.toString('hex')}`);
  const [trailer, tail] = [numberOf(Buffer.concat([END_MARK, int32(crc)])), numberOf(stream.subarray(-11))];
  const padding = [0, 1, 2, 3, 4, 5, 6, 7].find(
    (bits) => BigInt.asUintN(TRAILER_BITS, tail >> BigInt(bits)) === trailer,
  );
  assert(padding !== undefined, 'a part did not become exactly one bzip2 block');
  const bytes = stream.subarray(HEADER.length);
  return { bytes, bitCount: 8 * bytes.length - TRAILER_BITS - padding, crc };
}

export const bzip2: Compress = async (content) => {
  loading ??= import('bzip2-wasm').then(async ({ default: BZip2 }) => {
    const loaded = new BZip2();
    await loaded.init();
    return loaded;
  });
  const compressor = await loading;
  const stream = new BitWriter();
  let streamCrc = 0;
  stream.write(HEADER);
  for (let start = 0; start < content.length; start += PART_BYTES) {
    const part = content.subarray(start, start + PART_BYTES);
    const block = blockOf(Buffer.from(compressor.compress(part, 9, Math.ceil(1.01 * part.length) + 600)));
    stream.write(block.bytes, block.bitCount);
    streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ block.crc;
    // It runs on this thread, so sockets get a turn in between.
    await new Promise(setImmediate);
  }
  stream.write(Buffer.concat([END_MARK, int32(streamCrc)]));
  return stream.finish();
};
