import v8 from 'node:v8';

/** What a batch keeps may still be copied, sorted and encoded, so it gets only a small part of the heap. */
const BATCH_SHARE = 1 / 8;
/** Less than this cannot be told from garbage that awaits collection. */
const BATCH_BYTES_MIN = 128 * 1024 ** 2;
const TOTAL_SHARE = 1 / 2;

/** Starts to watch one reader of a batch. The function that it gives tells whether that has kept as much memory as it should. */
export function watchMemory(): () => boolean {
  let least = measure().used;
  return () => {
    const { used, heap, limit } = measure();
    least = Math.min(least, used);
    return used - least > Math.max(BATCH_BYTES_MIN, BATCH_SHARE * limit) || heap > TOTAL_SHARE * limit;
  };
}

/** An event's body lies outside the heap. */
function measure(): { used: number; heap: number; limit: number } {
  const { used_heap_size: heap, external_memory: external, heap_size_limit: limit } = v8.getHeapStatistics();
  return { used: heap + external, heap, limit };
}
