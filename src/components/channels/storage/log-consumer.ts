import assert from 'node:assert';
import { Condition } from '../../../base/time/condition.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { RangeSet } from '../../../store/ranges.ts';
import { type Row, RowCache } from '../../../store/row-cache.ts';
import type { ClaimOptions, Consumer, Lease, TakeLimits, Taken } from '../channel.ts';
import type { EventLog } from './event-log.ts';

const UNLIMITED: TakeLimits = { eventsMax: Number.POSITIVE_INFINITY, bytesMax: Number.POSITIVE_INFINITY };

export interface ConsumerListener {
  onTaken(count: number): void;
  onAcknowledged(count: number, isSkipped: boolean): void;
}

/**
 * Leases a log's events to the takers of one group.
 * Invariant: an offset is acknowledged (the ledger knows), leased (`#leased`) or free. The lowest free ones go out first,
 * apart from those that an operator is about to claim (`#withheld`).
 */
export class LogConsumer implements Consumer {
  readonly #log: EventLog;
  readonly #group: string;
  readonly #listener: ConsumerListener;
  readonly #changed = new Condition();
  #leased = RangeSet.EMPTY;
  #withheld = RangeSet.EMPTY;
  #readAhead = new RowCache();
  /** Takes gather one at a time, since each may have to wait for the disk halfway. */
  readonly #gathers = new Turns();
  #closed = false;

  constructor(log: EventLog, group: string, listener: ConsumerListener) {
    this.#log = log;
    this.#group = group;
    this.#listener = listener;
  }

  get available(): number {
    return this.#free().size;
  }

  get inFlight(): number {
    return this.#leased.size;
  }

  async take(limits: TakeLimits, stopWaiting: AbortSignal): Promise<Taken | undefined> {
    while (await this.waitForEvents(stopWaiting)) {
      const taken = await this.#gathers.take(() => this.#gather(limits));
      if (taken) return taken;
    }
    return undefined;
  }

  async waitForEvents(stopWaiting: AbortSignal): Promise<boolean> {
    return (await this.#changed.until(() => this.#closed || this.available > 0, stopWaiting)) && !this.#closed;
  }

  retake(offsets: RangeSet): Promise<Taken | undefined> {
    return this.#gathers.take(() => this.#gather(UNLIMITED, offsets));
  }

  /** Leases the oldest free events without reading them. */
  leaseUnread(countMax: number): Promise<Lease> {
    return this.#gathers.take(() => {
      const { ledger } = this.#log;
      const offsets = this.#free().first(countMax);
      const share = offsets.size / Math.max(1, ledger.waiting(this.#group).size);
      return this.#lease(offsets, Math.round(share * ledger.waitingBytes(this.#group)), true);
    });
  }

  /** A sink that fails takes its batch again at once, so the event is withheld while its lease is waited for. */
  async claim(offset: number, { onHeld, giveUp }: ClaimOptions): Promise<Taken | undefined> {
    const wanted = RangeSet.of([[offset, offset + 1]]);
    const isHeld = (): boolean => this.#leased.covers(offset, offset + 1);
    const stopWithholding = (): void => {
      this.#withheld = this.#withheld.minus(wanted);
    };
    try {
      await this.#gathers.take(() => {
        this.#withheld = this.#withheld.union(wanted);
      });
      if (isHeld()) onHeld?.();
      await this.#changed.until(() => this.#closed || !isHeld(), giveUp);
      return await this.#gathers.take(() => {
        stopWithholding();
        return this.#gather(UNLIMITED, wanted, true);
      });
    } finally {
      stopWithholding();
      this.#changed.notify();
    }
  }

  /** To be called when there are more free events. */
  wake(): void {
    this.#changed.notify();
  }

  close(): void {
    this.#closed = true;
    this.#changed.notify();
  }

  #free(): RangeSet {
    return this.#log.ledger.waiting(this.#group).minus(this.#leased.union(this.#withheld));
  }

  async #gather({ eventsMax, bytesMax }: TakeLimits, within?: RangeSet, isSkipped = false): Promise<Taken | undefined> {
    const parts: EventBatch[] = [];
    const ranges: [number, number][] = [];
    const earlier = this.#readAhead;
    const unshared: Uint8Array[] = [];
    let [count, bytes] = [0, 0];
    // The choice is made here: what is freed or appended while we read is left to the next take.
    const free = within ? this.#free().intersection(within) : this.#free();
    gathering: for (const [start, end] of free.ranges) {
      const range: [number, number] = [start, start];
      ranges.push(range);
      while (range[1] < end) {
        if (this.#closed) return undefined;
        const offset = range[1];
        const cached = this.#log.cached(offset);
        const row = cached ?? this.#readAhead.find(offset) ?? (await this.#read(offset, end));
        if (!row) return this.#gather({ eventsMax, bytesMax }, within, isSkipped);
        const index = offset - row.first;
        const fitting = Math.max(row.batch.countWithin(index, bytesMax - bytes), count === 0 ? 1 : 0);
        const part = row.batch.slice(index, index + Math.min(fitting, end - offset, eventsMax - count));
        if (part.count === 0) break gathering;
        parts.push(part);
        if (!cached && this.#readAhead !== earlier && part === row.batch) unshared.push(part.bytes);
        range[1] += part.count;
        count += part.count;
        bytes += part.bytes.length;
        if (count === eventsMax) break gathering;
      }
    }
    const offsets = RangeSet.of(ranges);
    this.#readAhead.discard(offsets, offsets);
    return count > 0 ? { parts, unshared, lease: this.#lease(offsets, bytes, isSkipped) } : undefined;
  }

  /** Gives undefined if the row was damaged, which changes what is free. */
  async #read(start: number, end: number): Promise<Row | undefined> {
    const rows = await this.#log.read([start, end]);
    this.#readAhead = new RowCache();
    for (const row of rows) this.#readAhead.add(row);
    return rows[0];
  }

  #lease(offsets: RangeSet, bytes: number, isSkipped = false): Lease {
    const count = offsets.size;
    let state: 'open' | 'settling' | 'ended' = 'open';
    const end = (): void => {
      state = 'ended';
      this.#leased = this.#leased.minus(offsets);
    };
    this.#leased = this.#leased.union(offsets);
    if (!isSkipped) this.#listener.onTaken(count);
    return {
      offsets,
      count,
      acknowledge: (transaction) => {
        assert(state === 'open', 'only an open lease can be acknowledged');
        state = 'settling';
        this.#log.acknowledge(this.#group, offsets, bytes, transaction);
        transaction.add({
          onCommit: () => {
            end();
            this.#listener.onAcknowledged(count, isSkipped);
            if (this.#withheld.size > 0) this.#changed.notify();
          },
          onAbort: () => {
            state = 'open';
          },
        });
      },
      release: () => {
        if (state !== 'open') return;
        end();
        this.#changed.notify();
      },
    };
  }
}
