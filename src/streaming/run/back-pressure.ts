/** Until a batch has been measured. */
const FIRST_RECORDS_PER_SECOND = 10_000;
const FIRST_RECORDS_MIN = 1000;
/** Spark's floor. */
const RECORDS_PER_SECOND_MIN = 100;
/** The part of the interval that a batch should take. */
const LOAD = 0.9;
/** A small batch says little about a much larger one. */
const GROWTH_MAX = 8;
/** With a backlog, a batch may take this many times its fixed cost, even if that is longer than the interval. */
const FIXED_COSTS_PER_BATCH = 10;
/** It is stretched no further than this, so that a stop can still wait for it. */
const STRETCHED_MS_MAX = 20_000;
/** Between two batches that are closer in size than this, noise would pass for a fixed cost. */
const SIZE_RATIO_MIN = 4;
/** A backlog makes all batches alike. So now and then one is this many times smaller, to show the fixed cost. */
const PROBE_DIVISOR = 8;
const PROBE_AFTER_BATCHES = { first: 3, max: 48 };

export interface Measure {
  readonly records: number;
  readonly tookMs: number;
  /** Whether `recordsMax` left records waiting. */
  readonly wasFull: boolean;
}

/**
 * Sizes each batch so that it is done within the interval, or else so that its fixed cost hardly matters.
 * What does not fit waits in the channel.
 */
export class BackPressure {
  readonly #batchMs: number;
  #size: number;
  #last: Measure | undefined;
  /** What a batch costs however small it is, such as a slow output's round trip, or a visit to every key. */
  #fixedMs = 0;
  #sizeWhenEstimated = 0;
  #fullSinceEstimate = 0;
  #probeAfter = PROBE_AFTER_BATCHES.first;
  #isProbing = false;

  constructor(batchMs: number) {
    this.#batchMs = batchMs;
    this.#size = Math.max(FIRST_RECORDS_MIN, (FIRST_RECORDS_PER_SECOND * batchMs) / 1000);
  }

  get recordsMax(): number {
    return Math.ceil(this.#isProbing ? this.#size / PROBE_DIVISOR : this.#size);
  }

  observe(measure: Measure): void {
    const last = this.#last;
    this.#last = measure;
    if (last) this.#estimateFixedCost(last, measure);
    if (this.#isProbing && last) {
      this.#isProbing = false;
      this.#probeAfter = Math.min(2 * this.#probeAfter, PROBE_AFTER_BATCHES.max);
      this.#resize(last);
      this.#sizeWhenEstimated = this.#size;
      return;
    }
    this.#resize(measure);
    if (!measure.wasFull) this.#probeAfter = PROBE_AFTER_BATCHES.first;
    this.#fullSinceEstimate = measure.wasFull ? this.#fullSinceEstimate + 1 : 0;
    // Batches that shrink and shrink may be doing so in vain.
    const isStale = this.#fullSinceEstimate >= this.#probeAfter || this.#size < this.#sizeWhenEstimated / 2;
    this.#isProbing = measure.wasFull && isStale && this.#size < SIZE_RATIO_MIN * measure.records;
    if (this.#isProbing) this.#size = measure.records;
  }

  #resize({ records, tookMs }: Measure): void {
    if (records === 0) return;
    const stretchedMs = Math.min(FIXED_COSTS_PER_BATCH * this.#fixedMs, STRETCHED_MS_MAX);
    const budgetMs = Math.max(LOAD * this.#batchMs, stretchedMs, 2 * this.#fixedMs);
    const fitting = records * Math.min(GROWTH_MAX, budgetMs / tookMs);
    const next = tookMs > budgetMs ? fitting : Math.max(fitting, this.#size);
    this.#size = Math.max(next, (RECORDS_PER_SECOND_MIN * this.#batchMs) / 1000);
  }

  /** Two batches of different sizes give a line, whose value at no records is the fixed cost. */
  #estimateFixedCost(one: Measure, other: Measure): void {
    const [small, large] = one.records < other.records ? [one, other] : [other, one];
    if (large.records === 0 || large.records < SIZE_RATIO_MIN * small.records) return;
    const msPerRecord = Math.max(0, (large.tookMs - small.tookMs) / (large.records - small.records));
    this.#fixedMs = Math.max(0, Math.min(small.tookMs - msPerRecord * small.records, large.tookMs));
    this.#sizeWhenEstimated = large.records;
    this.#fullSinceEstimate = 0;
  }
}
