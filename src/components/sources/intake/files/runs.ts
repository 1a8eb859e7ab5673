import type { LineScanner } from '../../../../base/text/lines.ts';
import { EventBatch } from '../../../../event/batch.ts';
import { BatchBuilder } from '../../../../event/builder.ts';
import type { SourceContext } from '../../source.ts';
import type { Piece } from './scan.ts';

const SHARED_BYTES_MAX = 256 * 1024;
const SHARED_RUNS_MAX = 200;

/** Events, each with the position from which to go on after it. */
export interface Run {
  readonly batch: EventBatch;
  readonly ends: readonly number[];
  readonly cuts?: number;
}

export function runOf(
  { scanner, offset }: Piece,
  add: (builder: BatchBuilder, at: LineScanner) => void,
): Required<Run> {
  const builder = new BatchBuilder(Math.ceil(1.25 * scanner.bytes.length), scanner.bytes);
  const ends: number[] = [];
  let cuts = 0;
  while (scanner.next()) {
    add(builder, scanner);
    ends.push(offset + scanner.position);
    if (scanner.cut) cuts++;
  }
  return { batch: builder.finish(), ends, cuts };
}

interface Bookmark {
  /** What to store once the events up to `end` are in their channels. */
  entryFor(end: number): [key: string, value: string];
  onStored(end: number): void;
  /** Nothing more will be asked of it. */
  onDone?(): void;
}

interface Part {
  readonly run: Run;
  readonly bookmark: Bookmark;
  /** The number of events in the parts before. */
  readonly first: number;
}

/** Runs on their way to the channels, in order. Those of small files share a commit, and the next is read while one syncs. */
export class Outbox {
  readonly #batchSize: number;
  readonly #context: SourceContext;
  #parts: Part[] = [];
  #sending: Promise<void> | undefined;
  #count = 0;
  #bytes = 0;

  constructor(batchSize: number, context: SourceContext) {
    this.#batchSize = batchSize;
    this.#context = context;
  }

  get isEmpty(): boolean {
    return this.#parts.length === 0 && !this.#sending;
  }

  /** Waits for the channels only once there is enough for a second commit. */
  async add(run: Run, bookmark: Bookmark): Promise<void> {
    if (run.batch.count === 0) return;
    this.#parts.push({ run, bookmark, first: this.#count });
    this.#count += run.batch.count;
    this.#bytes += run.batch.bytes.length;
    if (this.#count >= this.#batchSize || this.#bytes >= SHARED_BYTES_MAX || this.#parts.length >= SHARED_RUNS_MAX)
      await this.#sendNext();
  }

  /** If this or `add` rejects, what was not stored is dropped here, and must be read again. */
  async flush(): Promise<void> {
    while (!this.isEmpty) await this.#sendNext();
  }

  async #sendNext(): Promise<void> {
    const [parts, earlier] = [this.#parts, this.#sending];
    [this.#parts, this.#count, this.#bytes] = [[], 0, 0];
    const next = parts.length > 0 ? this.#send(parts, earlier) : undefined;
    // The next call hears of it, unless it only failed because the earlier one did.
    next?.catch(() => undefined);
    this.#sending = next ?? earlier;
    try {
      await earlier;
      this.#sending = next;
    } catch (error) {
      this.#sending = undefined;
      throw error;
    }
  }

  async #send(parts: readonly Part[], earlier: Promise<void> | undefined): Promise<void> {
    this.#context.stopping.throwIfAborted();
    const batch = EventBatch.concat(parts.map(({ run }) => run.batch));
    const reached = (count: number) =>
      parts
        .filter(({ first }) => first < count)
        .map(({ run, bookmark, first }) => ({
          bookmark,
          end: run.ends[Math.min(run.batch.count, count - first) - 1] as number,
        }));
    await this.#context.feedAhead(batch, {
      earlier,
      batchSize: this.#batchSize,
      positionsAfter: (count) => reached(count).map(({ bookmark, end }) => bookmark.entryFor(end)),
      onStored(count) {
        for (const { bookmark, end } of reached(count)) bookmark.onStored(end);
      },
    });
    for (const { bookmark } of parts) bookmark.onDone?.();
  }
}
