import { MessageChannel } from 'node:worker_threads';

/** Below this, the call costs more than the garbage would. */
const WORTHWHILE_BYTES = 16 * 1024;

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/** Whether the buffer is large, and shares its memory with nothing before or after it. */
export function isWorthFreeing(buffer: Uint8Array): boolean {
  return buffer.length >= WORTHWHILE_BYTES && buffer.length === buffer.buffer.byteLength;
}

/**
 * Frees buffers that nothing uses any more, by transferring them to a closed port. Left to the collector, hundreds of
 * megabytes a second of socket reads set off one full collection after another.
 */
export function freeNow(buffers: readonly Uint8Array[]): void {
  if (buffers.length > 0)
    nowhere.postMessage(
      undefined,
      buffers.map(({ buffer }) => buffer as ArrayBuffer),
    );
}

/** The same for a part of memory that was allocated for it alone. A small one may lie in Node's pool, and is left. */
export function freeOwn(...parts: readonly Uint8Array[]): void {
  freeNow(parts.filter(({ length }) => length >= WORTHWHILE_BYTES));
}
