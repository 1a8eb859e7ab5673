import type { EventBatch } from '../event/batch.ts';
import type { RangeSet } from './ranges.ts';

/** Consecutive events, the first of which has the offset `first`. */
export interface Row {
  readonly first: number;
  readonly batch: EventBatch;
  /** Epoch milliseconds. */
  readonly storedAt: number;
}

/** Roughly the heap that a row's objects take, which matters when rows hold one small event each. */
const ROW_OVERHEAD_BYTES = 256;

/** Rows in memory, in the order of their offsets. Past its size, it forgets the oldest. */
export class RowCache {
  readonly #bytesMax: number;
  // A removed row leaves a hole until it reaches the front, so that removal never shifts the arrays.
  #firsts: number[] = [];
  #rows: (Row | undefined)[] = [];
  #front = 0;
  #bytes = 0;

  constructor(bytesMax = Number.POSITIVE_INFINITY) {
    this.#bytesMax = bytesMax;
  }

  get rows(): Row[] {
    return this.#rows.filter((row) => row !== undefined);
  }

  add(row: Row): void {
    this.#firsts.push(row.first);
    this.#rows.push(row);
    this.#bytes += row.batch.bytes.length + ROW_OVERHEAD_BYTES;
    for (let index = this.#front; this.#bytes > this.#bytesMax; index++) this.#remove(index);
    this.#trim();
  }

  find(offset: number): Row | undefined {
    const row = this.#rows[this.#indexAt(offset)];
    return row && row.first <= offset && offset < row.first + row.batch.count ? row : undefined;
  }

  /** The row that holds the offset, or else the next one. */
  findFrom(offset: number): Row | undefined {
    for (let index = this.#indexAt(offset); index < this.#rows.length; index++) {
      const row = this.#rows[index];
      if (row && offset < row.first + row.batch.count) return row;
    }
    return undefined;
  }

  /** Removes the rows that overlap `touched` and lie wholly in `finished`. */
  discard(touched: RangeSet, finished: RangeSet): void {
    for (const [start, end] of touched.ranges) {
      for (let index = this.#indexAt(start); (this.#firsts[index] ?? end) < end; index++) {
        const row = this.#rows[index];
        if (row && finished.covers(row.first, row.first + row.batch.count)) this.#remove(index);
      }
    }
    this.#trim();
  }

  /** The last row that starts at or before the offset, or else the first row. */
  #indexAt(offset: number): number {
    let low = this.#front;
    for (let high = this.#firsts.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if ((this.#firsts[middle] as number) <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #remove(index: number): void {
    const row = this.#rows[index];
    if (row) this.#bytes -= row.batch.bytes.length + ROW_OVERHEAD_BYTES;
    this.#rows[index] = undefined;
  }

  #trim(): void {
    while (this.#front < this.#rows.length && !this.#rows[this.#front]) this.#front++;
    if (this.#front * 2 <= this.#rows.length) return;
    this.#firsts = this.#firsts.slice(this.#front);
    this.#rows = this.#rows.slice(this.#front);
    this.#front = 0;
  }
}
