import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import type { ReadAt, Unpack } from '../../components/serializers/containers/hadoop-unpackers.ts';

/** Each read may be a request to HDFS, so small ones are served from a large one. */
const READ_AHEAD_BYTES = 4 * 1024 * 1024;

/**
 * The content of a compressed file. Only what the last read gave is held. Reading on from there is cheap; an earlier
 * position, or the first read after a restart, unpacks the file from its start.
 */
export class UnpackedFile {
  readonly #unpack: Unpack;
  readonly #readPacked: ReadAt;
  #pieces: AsyncGenerator<Buffer, void> | undefined;
  #held: Buffer = Buffer.alloc(0);
  #heldFrom = 0;
  /** Kept, so that a damaged file is not unpacked again for every batch. */
  #damage: HeadgateError | undefined;
  #readFailure: unknown;

  constructor(unpack: Unpack, readPacked: ReadAt) {
    this.#unpack = unpack;
    this.#readPacked = readPacked;
  }

  async read(position: number, length: number): Promise<Buffer> {
    if (this.#damage) throw this.#damage;
    if (!this.#pieces || position < this.#heldFrom) {
      this.#pieces = this.#unpack(this.#readingAhead());
      [this.#held, this.#heldFrom] = [Buffer.alloc(0), 0];
    }
    const kept = [this.#held.subarray(position - this.#heldFrom)];
    let end = this.#heldFrom + this.#held.length;
    try {
      while (end < position + length) {
        const { done, value } = await this.#pieces.next();
        if (done) break;
        if (end + value.length > position) kept.push(value.subarray(Math.max(0, position - end)));
        end += value.length;
      }
    } catch (error) {
      [this.#pieces, this.#held] = [undefined, Buffer.alloc(0)];
      if (error === this.#readFailure) throw error;
      const cause = `it is damaged or incomplete after ${end} unpacked bytes (${messageOf(error)}); replace it with a whole copy`;
      this.#damage = new HeadgateError('UNREADABLE_INPUT', cause);
      throw this.#damage;
    }
    [this.#held, this.#heldFrom] = [Buffer.concat(kept), Math.min(position, end)];
    return this.#held.subarray(0, length);
  }

  #readingAhead(): ReadAt {
    let [ahead, from, isLast]: [Buffer, number, boolean] = [Buffer.alloc(0), 0, false];
    return async (position, length) => {
      if (position < from || (position + length > from + ahead.length && !isLast)) {
        const wanted = Math.max(length, READ_AHEAD_BYTES);
        ahead = await this.#readPacked(position, wanted).catch((error) => {
          this.#readFailure = error;
          throw error;
        });
        [from, isLast] = [position, ahead.length < wanted];
      }
      return ahead.subarray(position - from, position - from + length);
    };
  }
}
