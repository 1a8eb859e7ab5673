import type { Serializer } from '../serializer.ts';
import { bzip2 } from './bzip2.ts';
import { type Compress, deflate, gzip, int32, snappy } from './compression.ts';

/** Each call of `compress` gives a stream that is whole. Hadoop reads such streams one after another as one. */
export interface HadoopCodec {
  readonly className: string;
  readonly extension: string;
  readonly compress: Compress;
}

/** Hadoop's reader has a buffer of 256 KiB for a block, before and after compression. */
const SNAPPY_BLOCK_BYTES = 128 * 1024;

async function snappyBlocks(content: Buffer): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for (let start = 0; start < content.length; start += SNAPPY_BLOCK_BYTES) {
    const block = content.subarray(start, start + SNAPPY_BLOCK_BYTES);
    const compressed = await snappy(block);
    pieces.push(int32(block.length), int32(compressed.length), compressed);
  }
  return Buffer.concat(pieces);
}

const CODECS = (
  [
    ['Gzip', '.gz', gzip],
    ['Default', '.deflate', deflate],
    ['Deflate', '.deflate', deflate],
    ['BZip2', '.bz2', bzip2],
    ['Snappy', '.snappy', snappyBlocks],
  ] as const
).map(([name, extension, compress]) => ({
  name,
  className: `org.apache.hadoop.io.compress.${name}Codec`,
  extension,
  compress,
}));

/** Takes a class's full name, or its short one with or without "Codec", in any case. */
export function hadoopCodec(text: string): HadoopCodec {
  const found = CODECS.find(({ name, className }) =>
    [name, `${name}Codec`, className].some((form) => form.toLowerCase() === text.toLowerCase()),
  );
  if (found) return found;
  throw new Error(`${text} is a Java codec class that Headgate does not have`);
}

export function compressedStream(serializer: Serializer, { compress }: HadoopCodec): Serializer {
  return {
    fileKey: serializer.fileKey?.bind(serializer),
    prepare: serializer.prepare?.bind(serializer),
    serialize: (event, write) => serializer.serialize(event, write),
    header: async (first) => (serializer.header ? compress(Buffer.from(await serializer.header(first))) : ''),
    block: async (content, count) =>
      compress(serializer.block ? Buffer.from(await serializer.block(content, count)) : content),
  };
}
