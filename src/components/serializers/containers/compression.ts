/** The compressors that file formats share. The rarer ones load when they are first used. */
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';

export type Compress = (content: Buffer) => Promise<Buffer>;

export const gzip: Compress = promisify(zlib.gzip);
export const deflate: Compress = promisify(zlib.deflate);
export const deflateRaw: Compress = promisify(zlib.deflateRaw);

export const snappy: Compress = async (content) => (await import('snappyjs')).default.compress(content);

/** It has a fixed, small memory, so each stream is kept within one bzip2 block. */
const BZIP2_STREAM_BYTES = 700_000;
let bzip2Module: Promise<import('bzip2-wasm').default> | undefined;

export const bzip2: Compress = async (content) => {
  bzip2Module ??= import('bzip2-wasm').then(async ({ default: BZip2 }) => {
    const loaded = new BZip2();
    await loaded.init();
    return loaded;
  });
  const compressor = await bzip2Module;
  const streams: Uint8Array[] = [];
  for (let start = 0; start === 0 || start < content.length; start += BZIP2_STREAM_BYTES) {
    const part = content.subarray(start, start + BZIP2_STREAM_BYTES);
    streams.push(compressor.compress(part, 9, Math.ceil(1.01 * part.length) + 600));
    // It runs on this thread, so sockets get a turn in between.
    await new Promise(setImmediate);
  }
  return Buffer.concat(streams);
};

export function int32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value | 0);
  return bytes;
}
