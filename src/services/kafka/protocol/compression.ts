/** Kafka's codecs. The rarer ones load when they are first used. */

import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { loadZstd } from '../../../base/modules/zstd.ts';
import { compressLz4, decompressLz4 } from './lz4.ts';
import { malformed } from './types.ts';

/** In the order of their numbers. */
export const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Codec = (typeof CODECS)[number];

/** Of one batch. Brokers allow 1 MiB of packed bytes by default. */
const UNPACKED_BYTES_MAX = 256 * 1024 * 1024;

const SNAPPY_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_HEADER_BYTES = 16;

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Collects blocks, and throws once they are too many bytes. */
function collector(): { add(block: Uint8Array): void; finish(): Buffer } {
  const blocks: Uint8Array[] = [];
  let total = 0;
  return {
    add(block) {
      total += block.length;
      if (total > UNPACKED_BYTES_MAX) throw malformed(`it unpacks to more than ${UNPACKED_BYTES_MAX} bytes`);
      blocks.push(block);
    },
    finish: () => Buffer.concat(blocks),
  };
}

export async function compress(codec: Codec, content: Buffer): Promise<Buffer> {
  switch (codec) {
    case 'none':
      return content;
    case 'gzip':
      return promisify(gzip)(content);
    case 'snappy':
      return (await import('snappyjs')).default.compress(content);
    case 'lz4':
      return compressLz4(content);
    case 'zstd':
      return asBuffer((await loadZstd()).compress(content, 3));
  }
}

export async function decompress(codec: Codec | undefined, packed: Buffer): Promise<Buffer> {
  const output = collector();
  switch (codec) {
    case 'none':
      return packed;
    case 'gzip':
      return promisify(gunzip)(packed, { maxOutputLength: UNPACKED_BYTES_MAX });
    case 'snappy': {
      const { uncompress } = (await import('snappyjs')).default;
      if (!packed.subarray(0, SNAPPY_MAGIC.length).equals(SNAPPY_MAGIC)) return uncompress(packed, UNPACKED_BYTES_MAX);
      // Java's producers have a framing of their own: a header, and then blocks that each follow their length.
      for (let start = SNAPPY_HEADER_BYTES + 4; start <= packed.length; ) {
        const end = start + packed.readUInt32BE(start - 4);
        output.add(uncompress(packed.subarray(start, end), UNPACKED_BYTES_MAX));
        start = end + 4;
      }
      return output.finish();
    }
    case 'lz4':
      for (const block of decompressLz4(packed)) output.add(block);
      return output.finish();
    case 'zstd':
      // Java's frames do not tell their size, which this decompressor can do without.
      new (await import('fzstd')).Decompress((block) => output.add(Buffer.from(block))).push(packed, true);
      return output.finish();
    default:
      throw malformed('its codec is not one that we know');
  }
}
