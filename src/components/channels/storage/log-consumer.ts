import assert from 'node:assert';
import { HeadgateError } from '../../../base/errors/error.ts';
import { Condition } from '../../../base/time/condition.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { RangeSet } from '../../../store/ranges.ts';
import { type Row, RowCache } from '../../../store/row-cache.ts';
import type { ClaimOptions, Consumer, Lease, Piece, TakeLimits, Taken } from '../channel.ts';
import type { EventLog } from './event-log.ts';

const UNLIMITED: TakeLimits = { eventsMax: Number.POSITIVE_INFINITY, bytesMax: Number.POSITIVE_INFINITY };
/** What a lease reads at once. Small events take far more room once they are decoded. */
const PIECE: TakeLimits = { eventsMax: 100_000, bytesMax: 4 * 1024 * 1024 };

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

  reserve({ eventsMax, bytesMax }: TakeLimits): Promise<Lease | undefined> {
    return this.#gathers.take(async () => {
      const offsets = this.#free().first(eventsMax);
      const fits = bytesMax >= this.#log.ledger.waitingBytes(this.#group);
      return this.#leaseAny(fits ? offsets : await this.#fitting(offsets, bytesMax));
    });
  }

  retake(offsets: RangeSet, replaced?: Lease): Promise<Lease | undefined> {
    return this.#gathers.take(() => {
      replaced?.release();
      return this.#leaseAny(this.#free().intersection(offsets));
    });
  }

  /** Leases the oldest free events, to be skipped. */
  leaseUnread(countMax: number): Promise<Lease> {
    return this.#gathers.take(() => this.#lease(this.#free().first(countMax), undefined, true));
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

  async #gather(limits: TakeLimits, within?: RangeSet, isSkipped = false): Promise<Taken | undefined> {
    // The choice is made here: what is freed or appended while we read is left to the next take.
    const piece = await this.#collect(within ? this.#free().intersection(within) : this.#free(), limits);
    if (!piece) return undefined;
    const size = new LeaseSize(piece.offsets);
    size.note(piece);
    return { parts: piece.parts, unshared: piece.unshared, lease: this.#lease(piece.offsets, size, isSkipped) };
  }

  /** The first of these offsets, as far as their events fit. Only reading them tells, but none is kept. */
  async #fitting(offsets: RangeSet, bytesMax: number): Promise<RangeSet> {
    let fitting = RangeSet.EMPTY;
    for (let bytesLeft = bytesMax; bytesLeft > 0; ) {
      const limits = { ...UNLIMITED, bytesMax: Math.min(bytesLeft, PIECE.bytesMax) };
      const piece = await this.#collect(offsets.minus(fitting), limits);
      if (!piece || (fitting.size > 0 && bytesOf(piece) > bytesLeft)) break;
      fitting = fitting.union(piece.offsets);
      bytesLeft -= bytesOf(piece);
    }
    return fitting;
  }

  /** Reads the first of these offsets that still wait. */
  async #collect(wanted: RangeSet, { eventsMax, bytesMax }: TakeLimits): Promise<Piece | undefined> {
    const parts: EventBatch[] = [];
    const ranges: [number, number][] = [];
    const earlier = this.#readAhead;
    const unshared: Uint8Array[] = [];
    let [count, bytes] = [0, 0];
    gathering: for (const [start, end] of wanted.intersection(this.#log.ledger.waiting(this.#group)).ranges) {
      const range: [number, number] = [start, start];
      ranges.push(range);
      while (range[1] < end) {
        if (this.#closed) return undefined;
        const offset = range[1];
        const cached = this.#log.cached(offset);
        const row = cached ?? this.#readAhead.find(offset) ?? (await this.#read(offset, end));
        if (!row) return this.#collect(wanted, { eventsMax, bytesMax });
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
    return count > 0 ? { parts, unshared, offsets } : undefined;
  }

  /** Gives undefined if the row was damaged, which changes what is free. */
  async #read(start: number, end: number): Promise<Row | undefined> {
    const rows = await this.#log.read([start, end]);
    this.#readAhead = new RowCache();
    for (const row of rows) this.#readAhead.add(row);
    return rows[0];
  }

  #leaseAny(offsets: RangeSet): Lease | undefined {
    return offsets.size > 0 && !this.#closed ? this.#lease(offsets) : undefined;
  }

  #lease(offsets: RangeSet, size = new LeaseSize(offsets), isSkipped = false): Lease {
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
      read: async (wanted) => {
        const piece = await this.#gathers.take(() => this.#collect(wanted.intersection(offsets), PIECE));
        if (this.#closed || state !== 'open') throw new HeadgateError('CLOSED', 'the lease has ended');
        if (piece) size.note(piece);
        return piece;
      },
      acknowledge: (transaction) => {
        assert(state === 'open', 'only an open lease can be acknowledged');
        state = 'settling';
        const { ledger } = this.#log;
        const bytes = size.total(ledger.waitingBytes(this.#group) / Math.max(1, ledger.waiting(this.#group).size));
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

const bytesOf = ({ parts }: Piece): number => parts.reduce((sum, { bytes }) => sum + bytes.length, 0);

/** The bytes of a lease: exact for what has been read, and estimated for the rest. */
class LeaseSize {
  #unread: RangeSet;
  #bytes = 0;

  constructor(offsets: RangeSet) {
    this.#unread = offsets;
  }

  note(piece: Piece): void {
    const unread = this.#unread.minus(piece.offsets);
    this.#bytes += (bytesOf(piece) * (this.#unread.size - unread.size)) / piece.offsets.size;
    this.#unread = unread;
  }

  total(bytesPerEvent: number): number {
    return Math.round(this.#bytes + this.#unread.size * bytesPerEvent);
  }
}
