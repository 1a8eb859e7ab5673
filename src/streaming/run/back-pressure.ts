/** Until a batch has been measured. */
const FIRST_RECORDS_PER_SECOND = 10_000;
const FIRST_RECORDS_MIN = 1000;
/** Spark's floor. */
const RECORDS_PER_SECOND_MIN = 100;
/** The part of the interval that a batch should take. */
const LOAD = 0.9;
/** A small batch says little about a much larger one. */
const GROWTH_MAX = 8;

/** Sizes each batch so that it is done within the interval. What does not fit waits in the channel. */
export class BackPressure {
  readonly #batchMs: number;
  #recordsMax: number;
  #last: { records: number; tookMs: number } | undefined;
  /** What a batch costs however small it is, such as a slow output's round trip. */
  #fixedMs = 0;

  constructor(batchMs: number) {
    this.#batchMs = batchMs;
    this.#recordsMax = Math.max(FIRST_RECORDS_MIN, (FIRST_RECORDS_PER_SECOND * batchMs) / 1000);
  }

  get recordsMax(): number {
    return Math.ceil(this.#recordsMax);
  }

  observe(records: number, tookMs: number): void {
    if (records === 0) return;
    this.#estimateFixedCost(records, tookMs);
    // If the fixed cost alone fills the interval, shrinking batches only lowers the rate, down to nothing.
    const budgetMs = Math.max(LOAD * this.#batchMs, 2 * this.#fixedMs);
    const fitting = records * Math.min(GROWTH_MAX, budgetMs / tookMs);
    const next = tookMs > budgetMs ? fitting : Math.max(fitting, this.#recordsMax);
    this.#recordsMax = Math.max(next, (RECORDS_PER_SECOND_MIN * this.#batchMs) / 1000);
  }

  /** Two batches of different sizes give a line, whose value at no records is the fixed cost. */
  #estimateFixedCost(records: number, tookMs: number): void {
    const last = this.#last;
    this.#last = { records, tookMs };
    if (!last || Math.max(records, last.records) < 1.25 * Math.min(records, last.records)) return;
    const msPerRecord = Math.max(0, (tookMs - last.tookMs) / (records - last.records));
    this.#fixedMs = Math.max(0, Math.min(tookMs - msPerRecord * records, last.tookMs));
  }
}
