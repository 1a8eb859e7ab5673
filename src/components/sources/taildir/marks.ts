import { crc32 } from 'node:zlib';
import type { Content } from '../intake/files/content.ts';
import { HEAD_BYTES, type Head, headOf } from '../intake/files/fingerprint.ts';

export const TAIL_BYTES = 256;

/** A place in some content, with what it takes to know that content again. */
export interface Mark {
  readonly position: number;
  readonly head: Head;
  /** The checksum of the bytes just before `position`. */
  readonly tail: number;
}

export const FROM_THE_START: Mark = { position: 0, head: [0, 0], tail: 0 };

const HOLE = String(headOf(Buffer.alloc(HEAD_BYTES)));

/** `start` is the content's first bytes, and `before` ends at the position. */
export function markOf(position: number, start: Buffer, before: Buffer): Mark {
  return { position, head: headOf(start.subarray(0, position)), tail: crc32(before.subarray(-TAIL_BYTES)) };
}

/** Undefined if the content is shorter. */
export async function markAt(content: Content, position: number): Promise<Mark | undefined> {
  if (position === 0) return FROM_THE_START;
  const start = await content.read(0, Math.min(position, HEAD_BYTES));
  if (position <= HEAD_BYTES) return start.length === position ? markOf(position, start, start) : undefined;
  const before = await content.read(position - TAIL_BYTES, TAIL_BYTES);
  return before.length === TAIL_BYTES ? markOf(position, start, before) : undefined;
}

/** Of two marks at one position. A head may since have been punched out, which some do to free its space. */
export function agrees(now: Mark | undefined, then: Mark): boolean {
  return now?.tail === then.tail && [String(then.head), HOLE].includes(String(now.head));
}
