/** Reads what Hadoop's codecs write, piece by piece. A file may hold many streams, one after another. */
import { once } from 'node:events';
import { createGunzip, createInflate, type Gunzip } from 'node:zlib';

/** Gives fewer bytes only at the end of the file. */
export type ReadAt = (position: number, length: number) => Promise<Buffer>;

/** Throws where the content is damaged or cut short. */
export type Unpack = (read: ReadAt) => AsyncGenerator<Buffer, void>;

/** Text may shrink to a thousandth, and what one piece unpacks to is held whole. */
const ZLIB_PIECE_BYTES = 32 * 1024;
/** Hadoop's blocks have 256 KiB by default. */
const SNAPPY_BLOCK_BYTES_MAX = 64 * 1024 * 1024;
/** A block holds 900,000 bytes at most, and grows by a hundredth at worst. */
const BZIP2_BLOCK_BYTES_MAX = 1024 * 1024;

const cutShort = (): Error => new Error('unexpected end of file');

/** Feeds one stream, and gives the position after it. */
async function* inflateOne(inflater: Gunzip, read: ReadAt, start: number): AsyncGenerator<Buffer, number> {
  const pieces: Buffer[] = [];
  inflater.on('data', (piece) => pieces.push(piece));
  const ended = once(inflater, 'end');
  // It is awaited below, unless a read fails first.
  ended.catch(() => undefined);
  try {
    // It leaves bytes unused only once its stream has ended.
    for (let position = start; start + inflater.bytesWritten === position; ) {
      const packed = await read(position, ZLIB_PIECE_BYTES);
      if (packed.length === 0) break;
      position += packed.length;
      await Promise.race([new Promise((resolve) => inflater.write(packed, resolve)), ended]);
      yield* pieces.splice(0);
    }
    inflater.end();
    await ended;
    yield* pieces;
    return start + inflater.bytesWritten;
  } finally {
    inflater.destroy();
  }
}

/** As in the gzip command, zeros after the last stream are padding. */
const inflating = (create: () => Gunzip): Unpack =>
  async function* (read) {
    for (let position = 0; (await read(position, ZLIB_PIECE_BYTES)).some((byte) => byte !== 0); )
      position = yield* inflateOne(create(), read, position);
  };

export const unpackGzip = inflating(createGunzip);
export const unpackDeflate = inflating(createInflate);

/** block = unpacked-length (packed-length packed)*, with lengths of 32 bits. */
export const unpackSnappy: Unpack = async function* (read) {
  const { uncompress } = (await import('snappyjs')).default;
  let position = 0;
  const take = async (length: number): Promise<Buffer> => {
    if (length > SNAPPY_BLOCK_BYTES_MAX) throw new Error("it is not in Hadoop's format for Snappy");
    const bytes = await read(position, length);
    if (bytes.length < length) throw cutShort();
    position += length;
    return bytes;
  };
  while ((await read(position, 1)).length > 0) {
    for (let left = (await take(4)).readUInt32BE(); left > 0; ) {
      const piece = uncompress(await take((await take(4)).readUInt32BE()), Math.min(left, SNAPPY_BLOCK_BYTES_MAX));
      left -= piece.length;
      yield piece;
    }
  }
};

/** The library's decoder cannot wait for input, so it is driven a block at a time, with enough read ahead for one. */
export const unpackBzip2: Unpack = async function* (read) {
  const { default: Bunzip } = await import('seek-bzip');
  let [ahead, start, used]: [Buffer, number, number] = [Buffer.alloc(0), 0, 0];
  const readAhead = async (): Promise<boolean> => {
    [ahead, start, used] = [await read(start + used, BZIP2_BLOCK_BYTES_MAX), start + used, 0];
    return ahead.length > 0;
  };
  const input = new Bunzip.Stream();
  input.readByte = () => {
    if (used === ahead.length) throw cutShort();
    return ahead[used++] as number;
  };
  const pieces: Buffer[] = [];
  const piece = Buffer.allocUnsafe(64 * 1024);
  let filled = 0;
  const endPiece = (): void => {
    pieces.push(Buffer.from(piece.subarray(0, filled)));
    filled = 0;
  };
  const writeByte = (byte: number): void => {
    piece[filled++] = byte;
    if (filled === piece.length) endPiece();
  };
  while (await readAhead()) {
    const stream = new Bunzip(input, { writeByte });
    while (stream._init_block()) {
      stream._read_bunzip();
      endPiece();
      yield* pieces.splice(0);
      await readAhead();
    }
    if (stream.reader.read(32) >>> 0 !== stream.streamCRC) throw new Error('its checksum does not match');
  }
};
