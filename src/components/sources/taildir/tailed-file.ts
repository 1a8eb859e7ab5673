import { type FileHandle, open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { type Charset, DETECTION_BYTES, detectCharset, mayBecomeMark } from '../../../base/text/charset.ts';
import { BatchBuilder } from '../../../event/builder.ts';
import type { Headers } from '../../../event/event.ts';
import { readAt } from '../../../services/file-systems/local.ts';
import { HEAD_BYTES, type Head, headOf, startsWith } from '../intake/fingerprint.ts';
import { addLine, countSplits } from '../intake/lines.ts';
import { scanFile } from '../intake/scan.ts';
import type { SourceContext } from '../source.ts';

const TAIL_BYTES = 256;

/** How far some content has been read, and how to know it again. It is stored as JSON. */
export interface TailPosition {
  readonly position: number;
  readonly head: Head;
  /** The checksum of the bytes just before `position`. */
  readonly tail: number;
}

export const FROM_THE_START: TailPosition = { position: 0, head: [0, 0], tail: 0 };

export interface TailSettings {
  readonly batchSize: number;
  readonly maxLineLength: number;
  readonly byteOffsetHeader: boolean;
  readonly inputCharset: Charset;
}

/** One file that is followed, whatever it comes to be called. */
export class TailedFile {
  /** Its directory and inode, under which its position is stored. */
  readonly key: string;
  path: string;
  /** The name under which it last matched its group, and that group. A rotated file's events keep both. */
  origin: { readonly path: string; readonly group: string };
  at: TailPosition;
  /** Its size and date at the last look, and since when it has had them. */
  version = '';
  changedAt = 0;
  /** The version that has been read to its end, but for an unfinished last line. */
  readVersion = '';
  /** How many looks in a row have not found it. */
  misses = 0;
  #handle: FileHandle | undefined;

  constructor(key: string, path: string, origin: TailedFile['origin'], at: TailPosition) {
    this.key = key;
    this.path = path;
    this.origin = origin;
    this.at = at;
  }

  get isOpen(): boolean {
    return this.#handle !== undefined;
  }

  stored(at = this.at): [key: string, json: string] {
    return [this.key, JSON.stringify({ path: this.path, origin: this.origin, at })];
  }

  /** Gives false if its path has meanwhile come to mean another file. */
  async open(inode: bigint): Promise<boolean> {
    if (this.#handle) return true;
    const handle = await open(this.path, 'r');
    if ((await handle.stat({ bigint: true })).ino === inode) this.#handle = handle;
    else await handle.close();
    return this.isOpen;
  }

  async close(): Promise<void> {
    await this.#handle?.close();
    this.#handle = undefined;
  }

  async size(): Promise<number> {
    return (await this.#opened.stat()).size;
  }

  /** The position of this file's own content at an offset. */
  async positionAt(position: number): Promise<TailPosition> {
    const behind = Math.min(position, TAIL_BYTES);
    const [start, tail] = [
      await readAt(this.#opened, 0, Math.min(position, HEAD_BYTES)),
      await readAt(this.#opened, position - behind, behind),
    ];
    return { position, head: headOf(start), tail: crc32(tail) };
  }

  /** Whether it holds the content that `at` was taken from, up to that position. */
  async holds({ position, head, tail }: TailPosition): Promise<boolean> {
    if ((await this.size()) < position) return false;
    const own = await this.positionAt(position);
    return own.tail === tail && own.head.join() === head.join();
  }

  async beginsLike({ head }: TailPosition): Promise<boolean> {
    return head[0] > 0 && startsWith(await readAt(this.#opened, 0, head[0]), head);
  }

  /**
   * Feeds the lines between its position and `end`, with the position in the same commits.
   * It stops early if the content turns out to have been replaced, which the next look deals with.
   */
  async feed(
    end: number,
    isComplete: boolean,
    headers: Headers,
    settings: TailSettings,
    context: SourceContext,
  ): Promise<void> {
    const start = await readAt(this.#opened, 0, HEAD_BYTES);
    if (!isComplete && mayBecomeMark(start)) return;
    const { charset, markBytes } = detectCharset(start.subarray(0, DETECTION_BYTES), settings.inputCharset);
    if (this.at.position < markBytes) this.at = await this.positionAt(markBytes);
    const rules = { charset, lengthMax: settings.maxLineLength, loneCrEndsLine: false };
    const range = { start: this.at.position, end, rules, isComplete, lookBehind: TAIL_BYTES };

    for await (const { scanner, offset, withLookBehind } of scanFile(this.#opened, range)) {
      const base = offset - Math.min(offset, TAIL_BYTES);
      const positionAt = (position: number): TailPosition => ({
        position,
        head: headOf(start.subarray(0, position)),
        tail: crc32(withLookBehind.subarray(Math.max(0, position - TAIL_BYTES - base), position - base)),
      });
      // Checked on the very bytes that were read, so a truncation cannot slip in between.
      if (positionAt(offset).tail !== this.at.tail) return;
      for (let isFull = true; isFull; ) {
        context.stopping.throwIfAborted();
        const builder = new BatchBuilder(
          Math.min(1.25 * (scanner.bytes.length - scanner.position), 300 * settings.batchSize),
        );
        const ends: number[] = [];
        let cuts = 0;
        while (ends.length < settings.batchSize && scanner.next()) {
          addLine(
            builder,
            scanner,
            charset,
            settings.byteOffsetHeader ? { ...headers, byteoffset: String(offset + scanner.start) } : headers,
          );
          ends.push(offset + scanner.position);
          if (scanner.cut) cuts++;
        }
        if (ends.length === 0) break;
        countSplits(context, cuts, this.path);
        await context.feed(builder.finish(), (count) => [this.stored(positionAt(ends[count - 1] as number))]);
        this.at = positionAt(ends.at(-1) as number);
        isFull = ends.length === settings.batchSize;
      }
    }
  }

  get #opened(): FileHandle {
    if (!this.#handle) throw new Error(`${this.path} is not open`);
    return this.#handle;
  }
}
