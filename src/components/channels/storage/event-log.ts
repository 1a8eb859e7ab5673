import type { EventBatch } from '../../../event/batch.ts';
import type { Ledger } from '../../../store/ledger.ts';
import type { Range, RangeSet } from '../../../store/ranges.ts';
import type { Row } from '../../../store/row-cache.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { ChannelControls } from '../channel.ts';

export interface NewRow {
  readonly batch: EventBatch;
  readonly storedAt: number;
  /** The one group that is to get the events. */
  readonly onlyFor: string | undefined;
}

/** Rows of events at dense offsets, with the record of who has acknowledged which. It knows nothing of leases or limits. */
export interface EventLog extends Pick<ChannelControls, 'rowFrom' | 'rowsFrom' | 'rewind' | 'verify'> {
  readonly durable: boolean;
  /** Reflects committed transactions only. */
  readonly ledger: Ledger;
  /** Retained events that have given way on a short disk. */
  readonly evicted: number;

  append(entry: NewRow, transaction: Transaction): void;
  acknowledge(group: string, offsets: RangeSet, bytes: number, transaction: Transaction): void;

  /** Changes the groups, and commits if that makes a difference. */
  regroup(edit: (ledger: Ledger) => Ledger): Promise<void>;

  /** As for a channel. */
  isDoneWith?(memory: ArrayBufferLike): boolean;
  /** The row that holds the offset, if it is in memory. */
  cached(offset: number): Row | undefined;
  /** Some rows from the start of the range on. None if those were damaged: the ledger has then passed over them. */
  read(range: Range): Promise<Row[]>;

  close(): Promise<void>;
}
