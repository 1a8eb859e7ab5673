import type { RecordsBatch } from '@platformatic/kafka';
import type { KafkaRecord, PartitionOffset } from './record.ts';

const HAS_APPEND_TIME = 0x08;
const IS_TRANSACTIONAL = 0x10;
const IS_CONTROL = 0x20;

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: bigint;
}

/**
 * The records that a consumer should see of one partition's batches, and the offset after them. Compaction leaves gaps,
 * and transactions leave markers and aborted records. The client's own filter misses a producer that aborts twice in one
 * fetch, or whose marker lies beyond it.
 */
export function visibleRecords(
  from: PartitionOffset,
  batches: readonly RecordsBatch[],
  aborted: readonly AbortedTransaction[],
): { records: KafkaRecord[]; next: number } {
  const { topic, partition } = from;
  const upcoming = aborted.toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  const records: KafkaRecord[] = [];
  let next = from.offset;
  for (const batch of batches) {
    const first = Number(batch.firstOffset);
    const last = first + batch.lastOffsetDelta;
    next = Math.max(next, last + 1);
    while (Number(upcoming.at(-1)?.firstOffset) <= last)
      aborting.add((upcoming.pop() as AbortedTransaction).producerId);
    if (batch.attributes & IS_CONTROL) aborting.delete(batch.producerId);
    if (batch.attributes & IS_CONTROL || (batch.attributes & IS_TRANSACTIONAL && aborting.has(batch.producerId)))
      continue;
    for (const { offsetDelta, timestampDelta, key, value, headers } of batch.records) {
      if (first + offsetDelta < from.offset) continue;
      records.push({
        topic,
        partition,
        offset: first + offsetDelta,
        timestamp: Number(
          batch.attributes & HAS_APPEND_TIME ? batch.maxTimestamp : batch.firstTimestamp + timestampDelta,
        ),
        key: key ?? undefined,
        value: value ?? undefined,
        headers: Object.fromEntries(headers.map(([name, content]) => [String(name), content ?? Buffer.alloc(0)])),
      });
    }
  }
  return { records, next };
}
