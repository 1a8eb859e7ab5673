/** Says what is gone. */
import { shownPath } from '../../../base/text/raw-paths.ts';
import type { SourceContext } from '../source.ts';
import type { Trail } from './trail.ts';

const nameOf = ({ origin, path }: Trail): string => shownPath(origin === path ? origin : `${origin} (last at ${path})`);

/** Bytes that were seen, and can no longer be read. */
export function reportLoss(
  context: SourceContext,
  trail: Trail,
  [from, to]: readonly [number, number],
  cause: string,
): void {
  if (from >= to || trail.copyOf) return;
  context.counters.FileLossCount++;
  context.counters.FileLostByteCount += to - from;
  const message = `lost bytes ${from} to ${to} of ${nameOf(trail)}: ${cause}`;
  context.log.warn(message);
  context.reportLoss(message);
}

/** All that was seen has been read, but the file went while we could not see its very end. */
export function reportBlindEnd(context: SourceContext, trail: Trail, cause: string): void {
  if (trail.copyOf) return;
  const message = `anything written after byte ${trail.seen.position} of ${nameOf(trail)} is lost: ${cause}`;
  // The usual fate of an old log.
  if (trail.isSettled) {
    if (trail.place === 'home') context.log.info(message);
    return;
  }
  context.counters.FileLossCount++;
  context.log.warn(message);
  context.reportLoss(message);
}
