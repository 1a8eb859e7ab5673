import type { Clock } from '../../../base/time/clock.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { Fetched } from '../../../services/kafka/reader.ts';
import type { PartitionOffset, TopicPartition } from '../../../services/kafka/record.ts';
import { Transaction } from '../../../store/transaction.ts';
import type { EventLog } from '../storage/event-log.ts';
import { NO_LIMITS } from '../storage/limits.ts';
import { LogChannel } from '../storage/log-channel.ts';
import { MemoryLog } from '../storage/memory-log.ts';
import { GroupProgress } from './progress.ts';

/** Where fetched events wait and are leased, with the record of where in Kafka they came from. */
export interface FetchBuffer {
  readonly log: EventLog;
  readonly channel: LogChannel;
  readonly progress: GroupProgress;
  /** Fetching pauses while it holds this much. */
  readonly room: { readonly events: number; readonly bytes: number };
  /** Gets the group's offsets for the partitions that are now ours, and gives those to fetch from. */
  reassign(committed: readonly PartitionOffset[]): Promise<PartitionOffset[]>;
  /** The group has no offsets for these. */
  forget?(partitions: readonly TopicPartition[]): Promise<void>;
  add(fetched: Fetched, batch: EventBatch): Promise<void>;
}

/** After a crash, what the group has not committed comes again. */
export function memoryBuffer(name: string, clock: Clock): FetchBuffer {
  const log = new MemoryLog();
  const channel = new LogChannel(log, { name, limits: NO_LIMITS, clock });
  const progress = new GroupProgress();
  return {
    log,
    channel,
    progress,
    room: { events: 200_000, bytes: 32 * 1024 * 1024 },
    reassign: async (committed) => progress.reassign(committed),
    add: (fetched, batch) =>
      Transaction.run(async (transaction) => {
        await channel.put(batch, transaction);
        transaction.add({ onCommit: () => progress.add(fetched, log.ledger.end - batch.count) });
      }),
  };
}
