import { messageOf } from '../../base/errors/error.ts';
import { putPatiently } from '../../components/sources/intake/patience.ts';
import { newSourceCounters, type SourceContext } from '../../components/sources/source.ts';
import { EventBatch } from '../../event/batch.ts';
import type { PositionUpdates } from '../../store/positions.ts';
import { readPages } from '../run/storage.ts';
import type { InputContext } from './input.ts';

/** Lets a source write into an input's channel, and keep its positions in the job's storage. */
export function sourceContext(
  { name, storage, log, clock, budget, receiver }: InputContext,
  stopping: AbortSignal,
): SourceContext {
  const scope = `positions/${name}`;
  const put = (batch: EventBatch, updates?: PositionUpdates): Promise<void> =>
    storage.put(name, batch, updates && [[scope, [...updates]]]).catch((error) => {
      receiver.failed(messageOf(error));
      throw error;
    });
  const feedAhead: SourceContext['feedAhead'] = async (batch, { earlier, positionsAfter, onStored }) => {
    await earlier;
    return putPatiently(batch, {
      put: (part, end) => put(part, positionsAfter?.(end)),
      onStored,
      clock,
      giveUp: stopping,
    });
  };
  async function read(): Promise<Map<string, string>> {
    const pages = [];
    for await (const page of readPages(storage, scope)) pages.push(page);
    return new Map(pages.flat());
  }
  return {
    name,
    log,
    clock,
    budget,
    stopping,
    counters: newSourceCounters(),
    put: async (events) => put(EventBatch.of(events)),
    feed: async (events, positionsAfter) => feedAhead(EventBatch.of(events), { positionsAfter }),
    feedAhead,
    warn: (_kind, message) => receiver.failed(message),
    reportProblem: () => undefined,
    reportUnread: () => undefined,
    reportLoss: (message) => receiver.failed(message),
    inherit: read,
    positions: { read, write: (updates) => storage.commit({ writes: [[scope, [...updates]]] }) },
  };
}
