import assert from 'node:assert';
import { HeadgateError } from '../../../base/errors/error.ts';
import { DEFAULT_GROUP, Ledger } from '../../../store/ledger.ts';
import { type Range, RangeSet } from '../../../store/ranges.ts';
import { type Row, RowCache } from '../../../store/row-cache.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { Verdict } from '../channel.ts';
import type { EventLog, NewRow } from './event-log.ts';
import type { StoredLog } from './stored-log.ts';

/**
 * A log that carries on in memory where a stored one ends, and hands its rows to that one when it closes.
 * A crash loses what is in memory. What an earlier stop saved stays on disk until it is acknowledged.
 */
export class MemoryLog implements EventLog {
  readonly durable = false;
  readonly evicted = 0;
  readonly #saved: StoredLog | undefined;
  readonly #rows = new RowCache();
  #ledger: Ledger;

  /** Without a stored log, nothing outlasts the process. */
  constructor(saved?: StoredLog) {
    this.#saved = saved;
    this.#ledger = saved?.ledger ?? Ledger.restore(0, [{ group: DEFAULT_GROUP, acked: [], waitingBytes: 0 }]);
  }

  get ledger(): Ledger {
    return this.#ledger;
  }

  append({ batch, storedAt, onlyFor }: NewRow, transaction: Transaction): void {
    transaction.add({
      onCommit: () => {
        this.#rows.add({ first: this.#ledger.end, batch, storedAt });
        this.#ledger = this.#ledger.appended(batch.count, batch.bytes.length, onlyFor);
      },
    });
  }

  acknowledge(group: string, offsets: RangeSet, bytes: number, transaction: Transaction): void {
    const onDisk = offsets.intersection(RangeSet.of([[0, this.#saved?.ledger.end ?? 0]]));
    if (onDisk.size > 0) {
      this.#saved?.acknowledge(group, onDisk, Math.round((bytes * onDisk.size) / offsets.size), transaction);
    }
    transaction.add({
      onCommit: () => {
        this.#ledger = this.#ledger.acknowledged(group, offsets, bytes);
        this.#rows.discard(offsets, this.#ledger.finished);
      },
    });
  }

  async regroup(edit: (ledger: Ledger) => Ledger): Promise<void> {
    await this.#saved?.regroup(edit);
    const before = this.#ledger.finished;
    this.#ledger = edit(this.#ledger);
    this.#rows.discard(this.#ledger.finished.minus(before), this.#ledger.finished);
  }

  cached(offset: number): Row | undefined {
    return this.#rows.find(offset);
  }

  async read([start, end]: Range): Promise<Row[]> {
    assert(this.#saved, 'only rows that were saved can be missing from memory');
    const rows = await this.#saved.read([start, Math.min(end, this.#saved.ledger.end)]);
    if (rows.length === 0) this.#ledger = this.#ledger.skipped(this.#saved.ledger.finished);
    return rows;
  }

  async rowFrom(offset: number): Promise<Row | undefined> {
    const saved = this.#saved && offset < this.#saved.ledger.end ? await this.#saved.rowFrom(offset) : undefined;
    return saved ?? this.#rows.findFrom(offset);
  }

  async rowsFrom(offset: number): Promise<Row[]> {
    const saved = this.#saved && offset < this.#saved.ledger.end ? await this.#saved.rowsFrom(offset) : [];
    return saved.length > 0 ? saved : [this.#rows.findFrom(offset) ?? []].flat();
  }

  async rewind(): Promise<number> {
    throw new HeadgateError(
      'INVALID_STATE',
      'a memory channel keeps no delivered events; use a sqlite channel with retain',
    );
  }

  async verify(onProgress?: (events: number) => void): Promise<Verdict> {
    return (await this.#saved?.verify(onProgress)) ?? { intact: 0, damaged: [], setAside: [] };
  }

  async close(): Promise<void> {
    await this.#saved?.absorb(this.#rows.rows, this.#ledger);
  }
}
