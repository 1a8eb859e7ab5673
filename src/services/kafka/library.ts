import * as zlib from 'node:zlib';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { formatAddress } from '../../wire/net/address.ts';
import type { Cluster } from './settings.ts';

export type Library = typeof import('@platformatic/kafka');

let loading: Promise<Library> | undefined;

/** The client is large, so it loads only once something uses Kafka. */
export function loadLibrary(): Promise<Library> {
  loading ??= import('@platformatic/kafka').then(async (library) => {
    if (!('zstdCompressSync' in zlib)) await addZstd(library);
    addSnappyFraming(library);
    return library;
  });
  return loading;
}

const SNAPPY_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_HEADER_BYTES = 16;

/** Java's producers wrap snappy in a framing of their own: a header, and then blocks that each follow their length. */
function addSnappyFraming({ compressionsAlgorithms: { snappy, none } }: Library): void {
  const decompress = snappy.decompressSync;
  const decompressSync = (data: Buffer): Buffer => {
    const bytes = none.decompressSync(data);
    if (!bytes.subarray(0, SNAPPY_MAGIC.length).equals(SNAPPY_MAGIC)) return decompress(bytes);
    const blocks: Buffer[] = [];
    for (let start = SNAPPY_HEADER_BYTES + 4; start <= bytes.length; ) {
      const end = start + bytes.readUInt32BE(start - 4);
      blocks.push(Buffer.from(decompress(bytes.subarray(start, end))));
      start = end + 4;
    }
    return Buffer.concat(blocks);
  };
  Object.assign(snappy, { decompressSync });
}

/** Node has zstd from version 22.15 on. */
async function addZstd({ compressionsAlgorithms }: Library): Promise<void> {
  const [wasm, { decompress }] = await Promise.all([import('@bokuweb/zstd-wasm'), import('fzstd')]);
  await wasm.init();
  const plain = compressionsAlgorithms.none.compressSync;
  Object.assign(compressionsAlgorithms.zstd, {
    available: true,
    compressSync: (data: Buffer) => Buffer.from(wasm.compress(plain(data), 3)),
    // Java's frames do not tell their size, which only this decompressor can do without.
    decompressSync: (data: Buffer) => Buffer.from(decompress(plain(data))),
  });
}

function causesOf(error: unknown): unknown[] {
  if (error instanceof AggregateError) return error.errors.filter(Boolean).flatMap(causesOf);
  return error instanceof Error && error.cause ? [error, ...causesOf(error.cause)] : [error];
}

/** Whether a broker answered with one of these error names, such as MESSAGE_TOO_LARGE. */
export function hasKafkaError(error: unknown, ...names: string[]): boolean {
  return causesOf(error).some(
    (cause) => cause instanceof Error && 'apiId' in cause && names.includes(String(cause.apiId)),
  );
}

/** The client wraps its errors in several layers that say little. This names the brokers and the innermost cause. */
export function kafkaError({ brokers }: Cluster, error: unknown): HeadgateError {
  if (error instanceof HeadgateError) return error;
  const cause = messageOf(causesOf(error).at(-1) ?? error);
  return new HeadgateError('CONNECTION_FAILED', `Kafka at ${brokers.map(formatAddress).join()}: ${cause}`, {
    cause: error,
  });
}
