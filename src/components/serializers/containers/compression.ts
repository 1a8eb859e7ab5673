/** The compressors that file formats share. The rarer ones load when they are first used. */
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';

export type Compress = (content: Buffer) => Promise<Buffer>;

/** With room for all the output, zlib's thread does not have to wait for the event loop after every 16 KiB. */
function inOneGo(compress: (content: Buffer, options: zlib.ZlibOptions) => Promise<Buffer>): Compress {
  return (content) => compress(content, { chunkSize: Math.max(1024, content.length >> 1) });
}

export const gzip = inOneGo(promisify(zlib.gzip));
export const deflate = inOneGo(promisify(zlib.deflate));
export const deflateRaw = inOneGo(promisify(zlib.deflateRaw));

export const snappy: Compress = async (content) => (await import('snappyjs')).default.compress(content);

export function int32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value | 0);
  return bytes;
}
