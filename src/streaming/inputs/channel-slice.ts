import assert from 'node:assert';
import { asBuffer } from '../../base/threads/calls.ts';
import { EventBatch } from '../../event/batch.ts';
import type { FlumeEvent } from '../../event/event.ts';
import { type Range, RangeSet } from '../../store/ranges.ts';
import type { Dataset, Run } from '../dataset.ts';
import type { Chunk, HeldBack } from '../run/storage.ts';
import { HELD_BYTES_MAX, type InputContext, type Slice, type SliceLease } from './input.ts';

export interface ChannelAccess<T> extends Pick<InputContext, 'name' | 'storage'> {
  readonly decode: ((event: FlumeEvent) => T) | undefined;
}

interface Piece {
  readonly offsets: RangeSet;
  readonly parts: readonly EventBatch[];
}

/** Leased offsets of a channel. Their events are loaded piece by piece for each reader, and decoded as it reaches them. */
export class ChannelSlice<T> implements Slice<T>, SliceLease<T> {
  readonly position: readonly Range[];
  readonly count: number;
  readonly heldBack: HeldBack | undefined;
  readonly dataset: Dataset<T> = [() => this.#runs()];
  readonly lease: SliceLease<T> = this;
  safeCount = 0;
  readonly #access: ChannelAccess<T>;
  /** Without those that turn out to be damaged on the disk. */
  #offsets: RangeSet;
  /** The first pieces are kept, so that a batch of the usual size is loaded only once. */
  readonly #kept: Piece[] = [];
  #keptBytes = 0;

  constructor(access: ChannelAccess<T>, offsets: readonly Range[], heldBack?: HeldBack) {
    this.#access = access;
    this.#offsets = RangeSet.of(offsets);
    this.position = this.#offsets.ranges;
    this.count = this.#offsets.size;
    this.heldBack = heldBack;
  }

  offsetAt(index: number): number {
    let left = index;
    for (const [start, end] of this.#offsets.ranges) {
      if (left < end - start) return start + left;
      left -= end - start;
    }
    return assert.fail('a record lies within its slice');
  }

  async shorten(count: number): Promise<Slice<T>> {
    const { name, storage } = this.#access;
    const leased = await storage.recover(name, this.#offsets.first(count).ranges);
    return new ChannelSlice(this.#access, leased?.offsets ?? [], { by: 'memory' });
  }

  async *#runs(): AsyncIterable<Run<T>> {
    const { decode } = this.#access;
    for await (const { parts } of this.#pieces()) {
      yield (emit) => {
        const visit = decode ? (event: FlumeEvent) => emit(decode(event)) : (emit as (event: FlumeEvent) => void);
        for (const part of parts) part.forEach(visit);
      };
    }
  }

  async *#pieces(): AsyncIterable<Piece> {
    let left = this.#offsets;
    let index = 0;
    for (let piece = this.#kept[0]; piece; piece = this.#kept[++index]) {
      left = left.minus(piece.offsets);
      yield piece;
    }
    for (let chunk = await this.#load(left); chunk; index++) {
      const parts = chunk.parts.map(({ bytes, count }) => new EventBatch(asBuffer(bytes), count));
      const piece = { offsets: RangeSet.of(chunk.offsets), parts };
      const passed = left.intersection(RangeSet.of([[0, piece.offsets.ranges.at(-1)?.[1] ?? 0]]));
      this.#offsets = this.#offsets.minus(passed.minus(piece.offsets));
      left = left.minus(passed);
      if (index === this.#kept.length && this.#keptBytes < HELD_BYTES_MAX) this.#keep(piece);
      // The next is on its way while the job works on this one. If the job fails first, no one awaits it.
      const next = this.#load(left);
      next.catch(() => undefined);
      yield piece;
      chunk = await next;
    }
  }

  #keep(piece: Piece): void {
    this.#kept.push(piece);
    this.#keptBytes += piece.parts.reduce((sum, { bytes }) => sum + bytes.length, 0);
    this.safeCount += piece.offsets.size;
  }

  async #load(offsets: RangeSet): Promise<Chunk | undefined> {
    return offsets.size > 0 ? this.#access.storage.read(this.#access.name, offsets.ranges) : undefined;
  }
}
