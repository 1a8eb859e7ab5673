import { type Clock, pause } from '../../../base/time/clock.ts';
import { Turns } from '../../../base/time/turns.ts';
import { StoredPositions } from '../../../store/positions.ts';
import { RangeSet } from '../../../store/ranges.ts';
import { OFFSET_MAX } from '../../../store/schema.ts';
import type { Store } from '../../../store/store.ts';

const SWEEP_MS = 1000;

/** Holds each channel's terms, under its id. */
const TERMS_SCOPE = 'retention';

interface Terms {
  readonly retainMs: number;
  /** The offset at which `retain` was taken away. */
  readonly until?: number;
}

/**
 * For how long delivered rows are kept, if at all. When the configuration stops saying, which a slip can do, the rows
 * that are there keep the time that they were promised.
 */
export async function retentionTerms(
  store: Store,
  { id, end }: { readonly id: number; readonly end: number },
  retainMs: number | undefined,
): Promise<Terms | undefined> {
  if (retainMs === Number.POSITIVE_INFINITY) return { retainMs };
  const stored = await store.query('readStateEntry', TERMS_SCOPE, String(id));
  let terms: Terms | undefined = retainMs ? { retainMs } : undefined;
  if (retainMs === undefined && stored !== undefined) {
    const earlier: Required<Terms> = { until: end, ...JSON.parse(stored) };
    const oldest = await store.query('readRowFrom', id, 0);
    if (oldest && oldest.first < earlier.until) terms = earlier;
  }
  const json = terms && JSON.stringify(terms);
  // A full disk must not keep the channel from opening. The next start writes them.
  if (json !== stored) await new StoredPositions(store, TERMS_SCOPE).write([[String(id), json]]).catch(() => undefined);
  return terms;
}

/** Has delivered rows deleted once they are old enough, but never while someone is rewinding to them. */
export class Retention {
  /** The offsets that are retained. */
  readonly offsets: RangeSet;
  readonly #stopping = new AbortController();
  readonly #sweeping: Promise<void>;
  readonly #turns = new Turns();

  constructor({ retainMs, until = OFFSET_MAX }: Terms, clock: Clock, expire: (storedBefore: number) => Promise<void>) {
    const { signal } = this.#stopping;
    this.offsets = RangeSet.of([[0, until]]);
    this.#sweeping = (async () => {
      for (; Number.isFinite(retainMs) && !signal.aborted; await pause(clock, SWEEP_MS, signal)) {
        // The store reports its own failures, and the next sweep makes up for this one.
        await this.hold(() => expire(clock.now() - retainMs)).catch(() => undefined);
      }
    })();
  }

  /** No row expires while the work runs. */
  hold<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.take(work);
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#sweeping;
  }
}
