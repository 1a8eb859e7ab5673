/** Inodes are used again and names move, so a file is recognised by what it holds. */
import { crc32 } from 'node:zlib';

export const HEAD_BYTES = 1024;

/** The length and checksum of a file's first bytes. */
export type Head = readonly [length: number, checksum: number];

export const headOf = (start: Buffer): Head => [start.length, crc32(start)];

export function startsWith(start: Buffer, [length, checksum]: Head): boolean {
  return start.length >= length && crc32(start.subarray(0, length)) === checksum;
}
