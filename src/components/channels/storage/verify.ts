import type { Ledger } from '../../../store/ledger.ts';
import type { Damage } from '../../../store/operations.ts';
import { RangeSet } from '../../../store/ranges.ts';
import type { Store } from '../../../store/store.ts';
import type { Verdict } from '../channel.ts';

const STEP_BYTES = 2 * 1024 * 1024;

/** Reads a stored channel's waiting rows, a few at a time, so that commits go on in between. */
export async function verifyRows(
  store: Store,
  channel: number,
  ledgerNow: () => Ledger,
  onProgress?: (events: number) => void,
): Promise<Verdict> {
  const { end, finished } = ledgerNow();
  const damaged: Damage[] = [];
  let intact = 0;
  for (const [start, stop] of RangeSet.of([[0, end]]).minus(finished).ranges) {
    for (let offset = start; offset < stop; onProgress?.(intact)) {
      const found = await store.query('readRows', channel, [offset, stop], STEP_BYTES);
      const last = Array.isArray(found) ? found.at(-1) : undefined;
      if (last) {
        intact += Math.min(stop, last.first + last.count) - offset;
        offset = last.first + last.count;
      } else if ('range' in found) {
        // Rows that were delivered in the meantime are missing with good reason.
        await store.commit([]);
        const { ranges } = RangeSet.of([found.range]).minus(ledgerNow().finished);
        damaged.push(...ranges.map((range) => ({ range, cause: found.cause })));
        offset = found.range[1];
      }
    }
  }
  return { intact, damaged, setAside: await store.query('listDamage', channel) };
}
