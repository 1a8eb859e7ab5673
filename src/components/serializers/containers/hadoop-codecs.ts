import type { Serializer } from '../serializer.ts';
import { bzip2 } from './bzip2.ts';
import { type Compress, deflate, gzip, int32, snappy } from './compression.ts';
import { type Unpack, unpackBzip2, unpackDeflate, unpackGzip, unpackSnappy } from './hadoop-unpackers.ts';

/** Each call of `compress` gives a stream that is whole. Hadoop reads such streams one after another as one. */
export interface HadoopCodec {
  readonly className: string;
  readonly extension: string;
  readonly compress: Compress;
  readonly unpack: Unpack;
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
    ['Gzip', '.gz', gzip, unpackGzip],
    ['Default', '.deflate', deflate, unpackDeflate],
    ['Deflate', '.deflate', deflate, unpackDeflate],
    ['BZip2', '.bz2', bzip2, unpackBzip2],
    ['Snappy', '.snappy', snappyBlocks, unpackSnappy],
  ] as const
).map(([name, extension, compress, unpack]) => ({
  name,
  className: `org.apache.hadoop.io.compress.${name}Codec`,
  extension,
  compress,
  unpack,
}));

/** Takes a class's full name, or its short one with or without "Codec", in any case. */
export function hadoopCodec(text: string): HadoopCodec {
  const found = CODECS.find(({ name, className }) =>
    [name, `${name}Codec`, className].some((form) => form.toLowerCase() === text.toLowerCase()),
  );
  if (found) return found;
  throw new Error(`${text} is a Java codec class that Headgate does not have`);
}

/** The first bytes, in hex, of the formats that no text is mistaken for. */
const SIGNATURES = [
  ['.gz', /^1f8b08/],
  ['.bz2', /^425a683[1-9]314159265359/],
] as const;

/** Goes by the name, as Hadoop does, but first by the content: `hdfs.fileSuffix` replaces a codec's extension. */
export function codecOfFile(path: string, head: Buffer): HadoopCodec | undefined {
  const named = (name: string): HadoopCodec | undefined =>
    CODECS.find(({ extension }) => name.toLowerCase().endsWith(extension));
  const signed = SIGNATURES.find(([, signature]) => signature.test(head.toString('hex', 0, 10)));
  return named(signed?.[0] ?? path);
}

/** Much content is cut into streams of this size, for the cores to share. Each costs a few hundred bytes. */
const STREAM_BYTES = 512 * 1024;

async function inStreams(content: Buffer, compress: Compress): Promise<Buffer> {
  if (content.length <= STREAM_BYTES) return compress(content);
  const streams: Promise<Buffer>[] = [];
  for (let start = 0; start < content.length; start += STREAM_BYTES)
    streams.push(compress(content.subarray(start, start + STREAM_BYTES)));
  return Buffer.concat(await Promise.all(streams));
}

export function compressedStream(serializer: Serializer, { compress }: HadoopCodec): Serializer {
  return {
    fileKey: serializer.fileKey?.bind(serializer),
    prepare: serializer.prepare?.bind(serializer),
    serializeAll: serializer.serializeAll?.bind(serializer),
    serialize: (event, write) => serializer.serialize(event, write),
    header: async (first) => (serializer.header ? compress(Buffer.from(await serializer.header(first))) : ''),
    hasLooseBlocks: serializer.hasLooseBlocks ?? !serializer.block,
    block: async (content, count) =>
      inStreams(serializer.block ? Buffer.from(await serializer.block(content, count)) : content, compress),
  };
}
