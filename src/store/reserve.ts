import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const RESERVE_BYTES = 2 * 1024 * 1024;
const RETRY_MS = 5000;

/** A file that only takes up room. An ack must be written too, so on a full disk a channel could not drain without it. */
export class Reserve {
  readonly #path: string;
  #isThere: boolean;
  #triedAt = Number.NEGATIVE_INFINITY;

  constructor(directory: string) {
    this.#path = join(directory, 'headgate.reserve');
    this.#isThere = existsSync(this.#path);
  }

  keep(): void {
    if (performance.now() - this.#triedAt >= RETRY_MS) this.restore();
  }

  /** For when room has just been made. */
  restore(): void {
    if (this.#isThere) return;
    this.#triedAt = performance.now();
    try {
      // Random, or a file system that compresses would set nothing aside.
      writeFileSync(this.#path, randomBytes(RESERVE_BYTES));
      this.#isThere = true;
    } catch {
      this.spend();
    }
  }

  spend(): void {
    this.#isThere = false;
    rmSync(this.#path, { force: true });
  }
}
