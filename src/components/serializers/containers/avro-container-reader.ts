/**
 * Reads an Avro container file, with each record as its own bytes. avsc's reader would decode them, and sets no limits.
 *
 *   file  = "Obj" 1 metadata marker block*
 *   block = count length compressed-records marker
 */
import type { FileHandle } from 'node:fs/promises';
import { skipValue } from '../../../base/avro/layout.ts';
import { type LenientSchema, parseLeniently } from '../../../base/avro/lenient-schema.ts';
import { AvroReader } from '../../../base/avro/reader.ts';
import { HeadgateError, messageOf } from '../../../base/errors/error.ts';
import { readAt } from '../../../services/file-systems/local.ts';
import { BLOCK_BYTES_MAX, DECOMPRESSORS } from './avro-decompressors.ts';

const HEADER_BYTES_MAX = 4 * 1024 * 1024;
const MARKER_BYTES = 16;

export interface Container {
  readonly schema: LenientSchema;
  /** All records, at most `countMax` at a time. Throws UNREADABLE_INPUT at a block that is damaged. */
  records(countMax: number): AsyncGenerator<Buffer[]>;
}

const unreadable = (cause: string): HeadgateError =>
  new HeadgateError('UNREADABLE_INPUT', `it cannot be read as an Avro container file: ${cause}`);

function parseHeader(bytes: Buffer) {
  if (bytes.toString('latin1', 0, 4) !== 'Obj\x01') throw new Error('it does not start like one');
  const reader = new AvroReader(bytes, 4);
  const metadata = new Map<string, string>();
  for (let count = reader.blockCount(); count > 0; count = count > 1 ? count - 1 : reader.blockCount()) {
    metadata.set(reader.string(), reader.string());
  }
  reader.skip(MARKER_BYTES);
  const decompress = DECOMPRESSORS.get(metadata.get('avro.codec') ?? 'null');
  if (!decompress) throw new Error(`its codec is not one of ${[...DECOMPRESSORS.keys()].join(', ')}`);
  const schema = parseLeniently(metadata.get('avro.schema') ?? '');
  const end = reader.position;
  return { schema, decompress, marker: Buffer.from(bytes.subarray(end - MARKER_BYTES, end)), end };
}

type Header = ReturnType<typeof parseHeader>;

async function* recordsOf(handle: FileHandle, size: number, header: Header, countMax: number) {
  let position = header.end;
  try {
    while (position < size) {
      const head = new AvroReader(await readAt(handle, position, 10));
      const [count, length] = [head.int(), head.int()];
      const end = position + head.position + length + MARKER_BYTES;
      if (count < 0 || length < 0 || length > BLOCK_BYTES_MAX)
        throw new Error(`it claims ${count} records in ${length} bytes`);
      if (end > size) throw new Error('the file ends inside it');
      const block = await readAt(handle, position + head.position, length + MARKER_BYTES);
      if (!block.subarray(length).equals(header.marker)) throw new Error("it does not end with the file's marker");
      const reader = new AvroReader(await header.decompress(block.subarray(0, length)));
      for (let left = count; left > 0; left -= countMax) {
        yield Array.from({ length: Math.min(left, countMax) }, () => {
          const start = reader.position;
          skipValue(reader, header.schema.layout);
          return reader.buffer.subarray(start, reader.position);
        });
        // A block may hold millions, and sockets need their turn.
        if (left > countMax) await new Promise(setImmediate);
      }
      reader.expectEnd();
      position = end;
    }
  } catch (error) {
    throw unreadable(
      `the block at byte ${position} is damaged (${messageOf(error)}); copy the file again, or remove it`,
    );
  }
}

/** Throws UNREADABLE_INPUT if the file's header is not that of a container. */
export async function openContainer(handle: FileHandle, size: number): Promise<Container> {
  try {
    const header = parseHeader(await readAt(handle, 0, Math.min(size, HEADER_BYTES_MAX)));
    return { schema: header.schema, records: (countMax) => recordsOf(handle, size, header, countMax) };
  } catch (error) {
    throw unreadable(messageOf(error));
  }
}
