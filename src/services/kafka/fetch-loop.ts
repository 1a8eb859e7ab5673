import { freeOwn } from '../../base/threads/free.ts';
import { untilAborted, withDeadline } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import { Condition } from '../../base/time/condition.ts';
import type { Address } from '../../wire/net/address.ts';
import type { Fetched, KafkaReader } from './reader.ts';
import { keyOf, type PartitionOffset } from './record.ts';

const RETRY_MS = 500;

interface Partition extends PartitionOffset {
  offset: number;
  /** On the monotonic clock. Infinite while a fetch has it. */
  dueAt: number;
}

export interface FetchLoopOptions {
  readonly reader: KafkaReader;
  readonly clock: Clock;
  /**
   * Gives the offset to go on from, or undefined to try the same again later. If it rejects, so does the loop.
   * The records and their bytes are only good until it first waits.
   */
  onFetched(fetched: Fetched): Promise<number | undefined>;
  /** The reader's problems may have changed. */
  onChange(): void;
}

/** Fetches from each leader at its own pace, and follows a partition when its leader changes. One that fails waits alone. */
export async function fetchUntil(
  stop: AbortSignal,
  positions: readonly PartitionOffset[],
  { reader, clock, onFetched, onChange }: FetchLoopOptions,
): Promise<void> {
  const partitions = new Set(positions.map((position): Partition => ({ ...position, dueAt: 0 })));
  const fetches = new Map<string, Promise<void>>();
  const [ended, failures] = [new Condition(), [] as unknown[]];
  let endedCount = 0;

  async function fetchFrom(leader: Address, own: readonly Partition[]): Promise<void> {
    const wanted = own.map(({ topic, partition, offset }) => ({ topic, partition, offset }));
    const results = new Map(
      (await untilAborted(reader.fetch(leader, wanted, true), stop))?.map((each) => [keyOf(each.from), each]),
    );
    const take = async (partition: Partition): Promise<void> => {
      const fetched = results.get(keyOf(partition));
      const handling = fetched && !stop.aborted ? onFetched(fetched) : undefined;
      // Kept while it waits, they would fill the old heap.
      fetched?.records.splice(0);
      const next = await handling?.catch((error) => void failures.push(error));
      // A broker fills its answer from the front, so those that got something go to the back.
      if (fetched?.offsets.length && partitions.delete(partition)) partitions.add(partition);
      Object.assign(partition, {
        offset: next ?? partition.offset,
        dueAt: next === undefined ? clock.monotonic() + RETRY_MS : 0,
      });
    };
    await Promise.all(own.map(take));
    // All lie in one answer.
    freeOwn(
      ...[...results.values()]
        .map(({ log }) => log)
        .sort((a, b) => b.length - a.length)
        .slice(0, 1),
    );
  }

  try {
    while (!stop.aborted && failures.length === 0) {
      const [endedBefore, now] = [endedCount, clock.monotonic()];
      const due = [...partitions].filter(({ dueAt }) => dueAt <= now);
      const byLeader = (await untilAborted(reader.byLeader(due), stop)) ?? [];
      for (const each of due) if (!reader.client.leaderOf(each)) each.dueAt = now + RETRY_MS;
      for (const [broker, { leader, own }] of byLeader) {
        if (fetches.has(broker)) continue;
        for (const each of own) each.dueAt = Number.POSITIVE_INFINITY;
        const fetching = fetchFrom(leader, own)
          .catch((error) => void failures.push(error))
          .then(() => {
            fetches.delete(broker);
            endedCount++;
            ended.notify();
          });
        fetches.set(broker, fetching);
      }
      onChange();
      await withDeadline(clock, RETRY_MS, (later) =>
        untilAborted(
          ended.until(() => endedCount > endedBefore, later),
          stop,
        ),
      );
    }
  } finally {
    await Promise.all(fetches.values());
  }
  if (failures.length > 0) throw failures[0];
}
