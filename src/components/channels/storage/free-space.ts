import { statfs } from 'node:fs/promises';
import { HeadgateError } from '../../../base/errors/error.ts';
import type { Clock } from '../../../base/time/clock.ts';
import type { Store } from '../../../store/store.ts';

const FRESH_MS = 100;
/** Retained events give way below this whatever the setting: the write-ahead log needs it to be copied to the file. */
const WORKING_BYTES = 64 * 1024 * 1024;
/** Freed beyond what is needed, so that the next puts need not wait too. */
const MARGIN_BYTES = 4 * 1024 * 1024;

/**
 * Keeps `bytesMin` of a store's disk free. That reserve is what lets acknowledgements go on, so that the channel can
 * drain. Retained events give way first; only then are puts refused.
 */
export class FreeSpace {
  readonly #store: Store;
  readonly #bytesMin: number;
  readonly #clock: Clock;
  #freeBytes = Number.POSITIVE_INFINITY;
  #readAt = Number.NEGATIVE_INFINITY;
  #reading: Promise<void> | undefined;
  #isFreeing = false;

  private constructor(store: Store, bytesMin: number, clock: Clock) {
    this.#store = store;
    this.#bytesMin = bytesMin;
    this.#clock = clock;
  }

  static async watch(store: Store, bytesMin: number, clock: Clock): Promise<FreeSpace> {
    const space = new FreeSpace(store, bytesMin, clock);
    await space.#refresh();
    return space;
  }

  /** What a put should wait for before it checks: the store's making room, or a second look at a short disk. */
  get pending(): Promise<void> | undefined {
    return this.#isFreeing || this.#freeBytes < this.#bytesMin ? this.#refresh() : undefined;
  }

  /** Throws while the disk is short. It never waits: it goes by the last reading. */
  check(): void {
    if (this.#clock.monotonic() - this.#readAt >= FRESH_MS) void this.#refresh();
    if (this.#freeBytes >= this.#bytesMin) return;
    throw new HeadgateError(
      'CHANNEL_FULL',
      `the disk of ${this.#store.directory} has ${this.#freeBytes} bytes free, less than minimumRequiredSpace (${this.#bytesMin}); free some, or lower that`,
    );
  }

  #refresh(): Promise<void> {
    this.#reading ??= this.#readAndFree().then((freeBytes) => {
      [this.#freeBytes, this.#readAt] = [freeBytes, this.#clock.monotonic()];
      [this.#reading, this.#isFreeing] = [undefined, false];
    });
    return this.#reading;
  }

  async #readAndFree(): Promise<number> {
    const bytesMin = Math.max(this.#bytesMin, WORKING_BYTES);
    let freeBytes = await this.#read();
    for (let hasFreed = true; hasFreed && freeBytes < bytesMin; freeBytes = await this.#read()) {
      this.#isFreeing = true;
      // If the store fails, the put that follows says so.
      hasFreed = await this.#store.query('freeDisk', bytesMin + MARGIN_BYTES).catch(() => false);
    }
    return freeBytes;
  }

  async #read(): Promise<number> {
    // If the file system cannot tell, a failing write will.
    const disk = await statfs(this.#store.directory).catch(() => undefined);
    return disk ? disk.bavail * disk.bsize : Number.POSITIVE_INFINITY;
  }
}
