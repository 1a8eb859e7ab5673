/** The compressors that file formats share. The rarer ones load when they are first used. */
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';

export type Compress = (content: Buffer) => Promise<Buffer>;

export const gzip: Compress = promisify(zlib.gzip);
export const deflate: Compress = promisify(zlib.deflate);
export const deflateRaw: Compress = promisify(zlib.deflateRaw);

export const snappy: Compress = async (content) => (await import('snappyjs')).default.compress(content);

export function int32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value | 0);
  return bytes;
}
