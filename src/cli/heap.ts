import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** Above the 32 MB of dead buffers at which V8 collects its young generation, which is cheap. */
const GARBAGE_BYTES = 44 * 1024 * 1024;
const LOOK_MS = 5000;

/**
 * Batches are Buffers, which count against a heap that is otherwise tiny, and V8 would collect it all many times a
 * second. Its only lever is a ratio, so that is set again and again to allow about the same amount of garbage.
 */
export function spaceOutCollections(): void {
  const adjust = (): void => {
    const percent = Math.round((100 * GARBAGE_BYTES) / getHeapStatistics().used_heap_size);
    setFlagsFromString(`--heap-growing-percent=${Math.max(100, percent)}`);
  };
  adjust();
  setInterval(adjust, LOOK_MS).unref();
}
