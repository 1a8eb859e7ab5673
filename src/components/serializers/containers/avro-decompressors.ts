/** Every codec of Java's Avro. Each verifies the checksum that it has; the rarer ones load when they are first used. */

import { promisify } from 'node:util';
import { crc32, inflateRaw } from 'node:zlib';
import { AvroWriter } from '../../../base/avro/writer.ts';
import { messageOf } from '../../../base/errors/error.ts';
import { loadZstd } from '../../../base/modules/zstd.ts';

/** Before and after compression. Java's blocks have 64 kB by default, or one record if that is larger. */
export const BLOCK_BYTES_MAX = 256 * 1024 * 1024;

/** The libraries give only numbers. */
const WRONG = 'its content or its checksum is wrong';

type Decompress = (block: Buffer) => Promise<Buffer>;

function checkSize(bytes: number): void {
  if (bytes > BLOCK_BYTES_MAX) throw new Error(`it unpacks to more than ${BLOCK_BYTES_MAX} bytes`);
}

const snappy: Decompress = async (block) => {
  const content = (await import('snappyjs')).default.uncompress(block.subarray(0, -4), BLOCK_BYTES_MAX);
  if (crc32(content) !== block.readUInt32BE(block.length - 4)) throw new Error('its checksum does not match');
  return content;
};

/** The library that we compress with has too little memory for a large block. */
const bzip2: Decompress = async (block) => {
  const [content, piece] = [new AvroWriter(), Buffer.allocUnsafe(64 * 1024)];
  let filled = 0;
  const writeByte = (byte: number): void => {
    piece[filled++] = byte;
    if (filled < piece.length) return;
    checkSize(content.raw(piece).length);
    filled = 0;
  };
  (await import('seek-bzip')).default.decode(block, { writeByte }, true);
  return content.raw(piece, 0, filled).finish();
};

const xz: Decompress = async (block) => {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  const content = new AvroWriter();
  const packed = new ReadableStream({
    start(controller) {
      controller.enqueue(block);
      controller.close();
    },
  });
  try {
    for await (const piece of new XzReadableStream(packed)) if (content.raw(piece).length > BLOCK_BYTES_MAX) break;
  } catch (cause) {
    throw new Error(WRONG, { cause });
  }
  checkSize(content.length);
  return content.finish();
};

const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_NO_ROOM = / -70$/;

/** The size in a frame's header, if it is a large one. The library allocates that much unasked. */
function announcedSize(frame: Buffer): number {
  const flags = frame.readUInt8(4);
  const at = (flags & 0x20 ? 5 : 6) + ((1 << (flags & 3)) >> 1);
  if (flags >> 6 === 3) return Number(frame.readBigUInt64LE(at));
  return flags >> 6 === 2 ? frame.readUInt32LE(at) : 0;
}

/** With zstd's own code, since fzstd does not verify checksums. Java's frames do not tell their size, so room is tried. */
const zstandard: Decompress = async (block) => {
  if (block.readUInt32LE() !== ZSTD_MAGIC) throw new Error('it is not a zstandard frame');
  checkSize(announcedSize(block));
  const { decompress } = await loadZstd();
  for (let room = 1024 * 1024; ; room *= 4) {
    checkSize(room);
    try {
      return Buffer.from(decompress(block, { defaultHeapSize: room }).buffer);
    } catch (cause) {
      if (!ZSTD_NO_ROOM.test(messageOf(cause))) throw new Error(WRONG, { cause });
    }
  }
};

export const DECOMPRESSORS = new Map<string, Decompress>([
  ['null', async (block) => block],
  ['deflate', (block) => promisify(inflateRaw)(block, { maxOutputLength: BLOCK_BYTES_MAX })],
  ['snappy', snappy],
  ['bzip2', bzip2],
  ['xz', xz],
  ['zstandard', zstandard],
]);
