/** What a file holds: its bytes or, if it is gzip, those that were packed. */
import type { FileHandle } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, HeadgateError, messageOf } from '../../../../base/errors/error.ts';
import { readAt } from '../../../../services/file-systems/local.ts';

const CHUNK_BYTES = 256 * 1024;

/** By their first bytes, in hexadecimal. */
const PACKINGS: Readonly<Record<string, RegExp>> = {
  gzip: /^1f8b08/,
  bzip2: /^425a683[1-9](?:314159265359|177245385090)/,
  xz: /^fd377a585a00/,
  zstd: /^28b52ffd/,
  lz4: /^04224d18/,
  zip: /^504b0304/,
};
export const PACKING_BYTES = 10;

export interface Content {
  /** Gives fewer bytes only at the end. */
  read(position: number, length: number): Promise<Buffer>;
}

export function packingOf(start: Buffer): string | undefined {
  const leading = start.toString('hex', 0, PACKING_BYTES);
  return Object.keys(PACKINGS).find((name) => PACKINGS[name]?.test(leading));
}

export const unknownPacking = (packing: string): string =>
  `it is compressed with ${packing}, and only gzip is read; unpack it, or leave it out of the pattern`;

export const plainContent = (handle: FileHandle): Content => ({
  read: (position, length) => readAt(handle, position, length),
});

/** Throws UNREADABLE_INPUT where the file is cut short or damaged. */
async function* unpack(handle: FileHandle): AsyncGenerator<Buffer> {
  async function* packed(): AsyncGenerator<Buffer> {
    for (let position = 0; ; position += CHUNK_BYTES) {
      const chunk = await readAt(handle, position, CHUNK_BYTES);
      yield chunk;
      if (chunk.length < CHUNK_BYTES) return;
    }
  }
  try {
    // A failure of either stream comes out of the last.
    yield* pipeline(Readable.from(packed(), { objectMode: false }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause;
    throw new HeadgateError(
      'UNREADABLE_INPUT',
      `it is not a whole gzip file (${messageOf(cause)}); mend or remove it`,
      { cause },
    );
  }
}

/** Quick while each read begins at or after the one before. Going back unpacks the file from its start. */
export function gzipContent(handle: FileHandle): Content {
  let chunks = unpack(handle);
  let [kept, keptFrom]: [Buffer, number] = [Buffer.alloc(0), 0];
  return {
    async read(position, length) {
      if (position < keptFrom) [chunks, kept, keptFrom] = [unpack(handle), Buffer.alloc(0), 0];
      let parts = [kept];
      for (let end = keptFrom + kept.length; end < position + length; ) {
        if (end <= position) [parts, keptFrom] = [[], end];
        const { value: chunk } = await chunks.next();
        if (!chunk) break;
        parts.push(chunk);
        end += chunk.length;
      }
      const all = Buffer.concat(parts);
      const dropped = Math.min(all.length, position - keptFrom);
      [kept, keptFrom] = [all.subarray(dropped), keptFrom + dropped];
      return kept.subarray(0, length);
    },
  };
}

/** Checks a whole gzip file, and gives its content's size and last bytes. */
export async function measureGzip(handle: FileHandle, lastBytes = 0): Promise<{ size: number; last: Buffer }> {
  let [size, last]: [number, Buffer] = [0, Buffer.alloc(0)];
  for await (const chunk of unpack(handle)) {
    size += chunk.length;
    const both = chunk.length < lastBytes ? Buffer.concat([last, chunk]) : chunk;
    last = both.subarray(Math.max(0, both.length - lastBytes));
  }
  return { size, last };
}
