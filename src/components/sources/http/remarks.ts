import { ThrottledLog } from '../../../base/log/throttle.ts';
import type { SourceContext } from '../source.ts';

/** What a handler has said of one request: for each kind, how often, and the first cause. */
export class Remarks {
  readonly byKind = new Map<string, { count: number; cause: string }>();

  readonly add = (kind: string, cause: string): void => {
    const known = this.byKind.get(kind);
    if (known) known.count++;
    else this.byKind.set(kind, { count: 1, cause });
  };
}

/** Gives what counts, logs and shows the remarks on a request, once that is stored. The source still counts as working. */
export function remarkReporter(context: SourceContext): (remarks: Remarks, sender: string | undefined) => void {
  const warnings = new ThrottledLog(context.log, context.clock);
  const totals = new Map<string, number>();
  return ({ byKind }, sender) => {
    for (const [kind, { count, cause }] of byKind) {
      const total = (totals.get(kind) ?? 0) + count;
      totals.set(kind, total);
      context.counters.EventReadFail += count;
      const message = `stored ${kind} from ${sender} (${total} so far): ${cause}`;
      warnings.warn(kind, message);
      context.reportLoss(message);
    }
  };
}
