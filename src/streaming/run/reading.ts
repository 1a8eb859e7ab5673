import { type Dataset, type Partition, type Run, withOrigin } from '../dataset.ts';
import type { Slice } from '../inputs/input.ts';
import { copyOf } from '../state/copy.ts';
import { watchMemory } from './memory-watch.ts';

/** Ends an evaluation of the graph whose results are not wanted. It passes through no function of the user's. */
export class Interruption extends Error {}

/** The records of a partition from one index up to another, as its `reader`th reader gets them. */
export interface Stretch {
  readonly partition: number;
  readonly reader: number;
  readonly from: number;
  readonly to: number;
}

export interface ReadingOptions {
  /** Whether the record is to be left out. Without it none is. */
  readonly omits?: ((id: number, record: unknown) => boolean) | undefined;
  /** The steps that the record went through have thrown. If this returns, the next record follows. */
  onThrow(id: number, record: unknown, error: unknown): void;
  /** Whether the slice may end sooner, if a reader keeps too much of it in memory. */
  readonly mayEnd?: boolean;
  /** Whether steps get copies, so that what they edit in place is intact for the next evaluation. */
  readonly copies: boolean;
  /** Gives these records alone, and then interrupts. */
  readonly only?: Stretch | undefined;
}

const RECORDS_PER_PARTITION_MAX = 2 ** 32;

/** Passes a slice to one evaluation of the graph, and knows at each moment which of its records are under way. */
export class Reading {
  readonly dataset: Dataset<unknown>;
  /** The run that a reader has been given, until it asks for the next. An async step fails meanwhile. */
  underWay: Stretch | undefined;
  /** Whether it got past the slice's safe part, so that another reading could end elsewhere. */
  couldHaveEnded = false;
  /** The number of records after which it was ended. */
  endedAt: number | undefined;
  /** The last record that was passed on for `only`. */
  last: { id: number; record: unknown } | undefined;
  readonly #slice: Slice<unknown>;
  readonly #options: ReadingOptions;

  constructor(slice: Slice<unknown>, options: ReadingOptions) {
    this.#slice = slice;
    this.#options = options;
    this.dataset = slice.dataset.map((runs, partition) => {
      let readers = 0;
      return withOrigin(() => this.#read(runs, partition, readers++), runs.origin);
    });
  }

  async *#read(runs: Partition<unknown>, partition: number, reader: number): AsyncIterable<Run<unknown>> {
    const { omits, onThrow, mayEnd, copies, only } = this.#options;
    const { lease } = this.#slice;
    const idOf = (index: number): number => lease?.offsetAt(index) ?? partition * RECORDS_PER_PARTITION_MAX + index;
    const stretch = { partition, reader, from: 0, to: 0 };
    const passes = (index: number, record: unknown): boolean => {
      if (only && (index < only.from || index >= only.to)) return false;
      if (omits?.(idOf(index), record)) return false;
      if (only) this.last = { id: idOf(index), record };
      return true;
    };
    const isPlain = !only && !omits;
    if (only && (only.partition !== partition || only.reader !== reader)) return;
    const isMemoryShort = mayEnd && lease ? watchMemory() : undefined;
    for await (const run of runs()) {
      stretch.from = stretch.to;
      if (stretch.from >= (only?.to ?? this.endedAt ?? Number.POSITIVE_INFINITY)) break;
      const couldEnd = isMemoryShort && lease && stretch.from >= lease.safeCount;
      if (couldEnd) this.couldHaveEnded = true;
      if (couldEnd && isMemoryShort()) {
        this.endedAt = stretch.from;
        // The readers before this one have had more.
        if (reader > 0) throw new Interruption();
        break;
      }
      this.underWay = stretch;
      yield (emit) =>
        run((record) => {
          const index = stretch.to++;
          if (!isPlain && !passes(index, record)) return;
          try {
            emit(copies ? copyOf(record) : record);
          } catch (error) {
            onThrow(idOf(index), record, error);
          }
        });
      this.underWay = undefined;
    }
    if (only) throw new Interruption();
  }
}
