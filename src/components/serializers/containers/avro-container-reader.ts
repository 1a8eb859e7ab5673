import type { FileHandle } from 'node:fs/promises';
import { promisify } from 'node:util';
import { inflateRaw } from 'node:zlib';
import avsc from 'avsc';
import { AvroReader } from '../../../base/avro/reader.ts';
import { Skipper } from '../../../base/avro/schema.ts';
import { HeadgateError, messageOf } from '../../../base/errors/error.ts';
import { readAt } from '../../../services/file-systems/local.ts';

const HEADER_BYTES_MAX = 4 * 1024 * 1024;
const BLOCK_BYTES_MAX = 256 * 1024 * 1024;
const MARKER_BYTES = 16;

const DECOMPRESSORS: Readonly<Record<string, (block: Buffer) => Promise<Buffer>>> = {
  null: async (block) => block,
  deflate: (block) => promisify(inflateRaw)(block, { maxOutputLength: BLOCK_BYTES_MAX }),
  snappy: async (block) => (await import('snappyjs')).default.uncompress(block.subarray(0, -4), BLOCK_BYTES_MAX),
};

/** The blocks of an Avro container file, with each record as its own bytes. avsc's reader would decode them, and sets no limits. */
export async function* readContainer(
  handle: FileHandle,
  size: number,
): AsyncGenerator<{ schema: string; records: Buffer[] }> {
  try {
    const header = new AvroReader(await readAt(handle, 0, Math.min(size, HEADER_BYTES_MAX)), 4);
    if (header.buffer.toString('latin1', 0, 4) !== 'Obj\x01') throw new Error('it does not start like one');
    const metadata = new Map<string, string>();
    for (let count = header.blockCount(); count > 0; count = count > 1 ? count - 1 : header.blockCount()) {
      metadata.set(header.string(), header.string());
    }
    const [schema, codec] = [metadata.get('avro.schema') ?? '', metadata.get('avro.codec') ?? 'null'];
    const type = avsc.Type.forSchema(JSON.parse(schema));
    const decompress = Object.hasOwn(DECOMPRESSORS, codec) ? DECOMPRESSORS[codec] : undefined;
    if (!decompress) throw new Error(`its codec is not one of ${Object.keys(DECOMPRESSORS).join(', ')}`);
    const marker = header.buffer.subarray(header.position, header.position + MARKER_BYTES);

    for (let position = header.position + MARKER_BYTES; position < size; ) {
      const head = new AvroReader(await readAt(handle, position, 10));
      const [count, length] = [head.int(), head.int()];
      if (length < 0 || length > Math.min(size, BLOCK_BYTES_MAX))
        throw new Error(`the block at byte ${position} claims ${length} bytes`);
      const block = await readAt(handle, position + head.position, length + MARKER_BYTES);
      if (!block.subarray(length).equals(marker))
        throw new Error(`the block at byte ${position} is cut short or damaged`);
      const reader = new AvroReader(await decompress(block.subarray(0, length)));
      const [skipper, records] = [new Skipper(reader), [] as Buffer[]];
      for (let start = 0; records.length < count; start = reader.position) {
        skipper.skip(type);
        records.push(reader.buffer.subarray(start, reader.position));
      }
      yield { schema, records };
      position += head.position + block.length;
    }
  } catch (error) {
    throw new HeadgateError('UNREADABLE_INPUT', `it cannot be read as an Avro container file: ${messageOf(error)}`);
  }
}

const EMPTY = 0xc15d213aa4d7a795n;
let last = { schema: '', fingerprint: '' };

/** CRC-64-AVRO of the schema's canonical form, as Flume prints it: little-endian, in hexadecimal. */
export function schemaFingerprint(schema: string): string {
  if (schema === last.schema) return last.fingerprint;
  let hash = EMPTY;
  for (const byte of Buffer.from(JSON.stringify(avsc.Type.forSchema(JSON.parse(schema)).schema()))) {
    hash ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) hash = (hash >> 1n) ^ (EMPTY & -(hash & 1n));
  }
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(hash);
  last = { schema, fingerprint: bytes.toString('hex') };
  return last.fingerprint;
}
