import type { LineScanner } from '../../../../base/text/lines.ts';
import type { EventBatch } from '../../../../event/batch.ts';
import { BatchBuilder } from '../../../../event/builder.ts';
import type { SourceContext } from '../../source.ts';
import type { Piece } from './scan.ts';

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
  const builder = new BatchBuilder(Math.ceil(1.25 * scanner.bytes.length));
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
}

export async function feedRun(
  { batch, ends }: Run,
  batchSize: number,
  bookmark: Bookmark,
  context: SourceContext,
): Promise<void> {
  for (let first = 0; first < batch.count; first += batchSize) {
    context.stopping.throwIfAborted();
    const part = batch.slice(first, Math.min(batch.count, first + batchSize));
    const endAfter = (count: number): number => ends[first + count - 1] as number;
    await context.feed(part, (count) => [bookmark.entryFor(endAfter(count))]);
    bookmark.onStored(endAfter(part.count));
  }
}
