import { setTimeout } from 'node:timers/promises';

/** Vitest's `expect.poll`, for code that also runs outside it. */
export async function until(holds, what: string, { everyMs = 5, timeoutMs = 90_000 } = {}) {
  for (const giveUpAt = performance.now() + timeoutMs; !(await holds()); await setTimeout(everyMs))
    if (performance.now() > giveUpAt) throw new Error(`gave up waiting for ${what}`);
}
