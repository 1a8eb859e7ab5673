/** What the sources that read lines share. */
import type { Readable } from 'node:stream';
import { Charset } from '../../../base/text/charset.ts';
import { LineStream } from '../../../base/text/line-stream.ts';
import { DEFAULT_LINE_LENGTH_MAX, type LineRules, type LineScanner } from '../../../base/text/lines.ts';
import { opt } from '../../../config/options.ts';
import { BatchBuilder } from '../../../event/builder.ts';
import type { Headers } from '../../../event/event.ts';
import type { SourceContext } from '../source.ts';

/** A larger limit would allow an event that no request can carry. */
const LINE_LENGTH_CEILING = 16 * 1024 * 1024;
/** Room for one event's headers, so that a lone long line does not double its buffer. */
const HEADERS_BYTES = 256;

export function lineLimit(aliases: string[] = []) {
  const doc = 'Characters after which a line is split, at most 16,777,216. Nothing of it is lost.';
  const option = opt.int({ doc, min: 1, default: DEFAULT_LINE_LENGTH_MAX, aliases });
  const read: typeof option.read = async (section, key) =>
    Math.min((await option.read(section, key)) ?? 1, LINE_LENGTH_CEILING);
  return { ...option, read };
}

export function countSplits({ counters, warn }: SourceContext, count: number, where: string): void {
  counters.LineSplitCount += count;
  if (count > 0) warn('split', `a line from ${where} is longer than the limit, and was split into several events`);
}

/** Adds the scanner's line as a body in UTF-8. Bytes that are meant to be that already pass untouched. */
export function addLine(builder: BatchBuilder, at: LineScanner, charset: Charset, headers?: Headers): void {
  if (charset === Charset.UTF_8) builder.addBytes(at.bytes, at.start, at.end, headers);
  else builder.add(charset.decode(at.line), headers);
}

export interface LinePump {
  readonly rules: LineRules;
  /** For the log. */
  readonly origin: string;
  add(builder: BatchBuilder, at: LineScanner, charset: Charset): void;
  /** Told how much there is of an unfinished line. */
  onHeld?(bytes: number): void;
  onStored?(count: number): void | Promise<void>;
  /** Awaited before each read. `isMidLine` says that the last one ended no line. */
  waitForRoom?(isMidLine: boolean): Promise<void>;
}

/** Feeds a stream's lines to the channels until it ends. While they are full it reads nothing, so the writer waits. */
export async function pumpLines(
  input: Readable,
  { rules, origin, add, onStored, onHeld, waitForRoom }: LinePump,
  context: SourceContext,
): Promise<void> {
  const stream = new LineStream(rules);

  /** Gives the number of events. */
  async function store(chunk: Buffer | undefined): Promise<number> {
    let builder: BatchBuilder | undefined;
    let cuts = 0;
    const keep = (at: LineScanner): void => {
      builder ??= new BatchBuilder(at.bytes.length + (chunk?.length ?? 0) + HEADERS_BYTES);
      add(builder, at, stream.charset);
      if (at.cut) cuts++;
    };
    if (chunk) stream.push(chunk, keep);
    else stream.end(keep);
    countSplits(context, cuts, origin);
    onHeld?.(stream.heldBytes);
    if (!builder) return 0;
    await context.feed(builder.finish());
    // The sender gets one answer for a line, however many events it became.
    if (builder.count > cuts) await onStored?.(builder.count - cuts);
    return builder.count;
  }

  try {
    await waitForRoom?.(false);
    for await (const chunk of input.iterator({ destroyOnReturn: false })) {
      const count = await store(chunk);
      await waitForRoom?.(count === 0);
    }
  } finally {
    await store(undefined);
  }
}
