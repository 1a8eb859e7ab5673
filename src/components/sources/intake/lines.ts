/** What the sources that read lines share. */

import type { Readable } from 'node:stream';
import { Charset } from '../../../base/text/charset.ts';
import { LineStream, type TextStream } from '../../../base/text/line-stream.ts';
import { DEFAULT_LINE_LENGTH_MAX, type LineScanner } from '../../../base/text/lines.ts';
import type { Ending, Multiline, TextRules } from '../../../base/text/multiline.ts';
import { untilAborted, withDeadline } from '../../../base/time/abort.ts';
import { regexOption } from '../../../config/dialect/regex.ts';
import { type OptionValues, opt } from '../../../config/options.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { BatchBuilder } from '../../../event/builder.ts';
import type { Headers } from '../../../event/event.ts';
import type { SourceContext } from '../source.ts';
import { PutQueue } from './put-queue.ts';

/** A larger limit would allow an event that no request can carry. */
const LINE_LENGTH_CEILING = 16 * 1024 * 1024;
/** Room for one event's headers, so that a lone long line does not double its buffer. */
const HEADERS_BYTES = 256;
/** What is read of one stream while its earlier lines are being synced. It shares the next sync. */
const AHEAD_BYTES_MAX = 512 * 1024;

export function lineLimit(aliases: string[] = []) {
  const doc = 'Characters after which a line is split, at most 16,777,216. Nothing of it is lost.';
  const option = opt.int({ doc, min: 1, default: DEFAULT_LINE_LENGTH_MAX, aliases });
  const read: typeof option.read = async (section, key) =>
    Math.min((await option.read(section, key)) ?? 1, LINE_LENGTH_CEILING);
  return { ...option, read };
}

export const MULTILINE_OPTIONS = {
  'multiline.start': opt.optional(
    regexOption({ doc: "Found in an event's first line. The lines up to the next such one are joined to it with LF." }),
  ),
  'multiline.timeoutMs': opt.int({
    doc: 'The last event is taken once input has been still this long.',
    min: 1,
    default: 1000,
  }),
  'multiline.maxBytes': opt.int({
    doc: 'A longer event is split at the end of a line, and counted. Nothing of it is lost.',
    min: 1,
    max: LINE_LENGTH_CEILING,
    default: 1024 * 1024,
  }),
};

export function multilineOf(
  options: OptionValues<typeof MULTILINE_OPTIONS>,
  { warn }: SourceContext,
): Multiline | undefined {
  const start = options['multiline.start'];
  return (
    start && {
      isStart: (line) => start.isFoundIn(line),
      bytesMax: options['multiline.maxBytes'],
      timeoutMs: options['multiline.timeoutMs'],
      onRunaway: () => warn('multiline', 'multiline.start takes too long, so some lines were not joined; simplify it'),
    }
  );
}

export function countSplits({ counters, warn }: SourceContext, count: number, where: string): void {
  counters.LineSplitCount += count;
  if (count > 0) warn('split', `a line from ${where} is longer than the limit, and was split into several events`);
}

/** Adds the scanner's line as a body in UTF-8. Bytes that are meant to be that already pass untouched. */
export function addLine(builder: BatchBuilder, at: LineScanner, charset: Charset, headers?: Headers): void {
  if (charset !== Charset.UTF_8) builder.add(charset.decode(at.line), headers);
  else if (at.isVerbatim) builder.addBytes(at.bytes, at.start, at.end, headers);
  else builder.add(at.line, headers);
}

export interface LinePump {
  readonly rules: TextRules;
  /** Cuts the input, where that is not into plain lines. */
  readonly stream?: TextStream;
  /** For the log. */
  readonly origin: string;
  add(builder: BatchBuilder, at: LineScanner, charset: Charset): void;
  /** Told how much there is of an unfinished line. */
  onHeld?(bytes: number): void;
  /** Told of each batch that begins to wait for the channels. */
  onQueued?(batch: EventBatch, stored: Promise<void>): void;
  onStored?(count: number): void;
  /** Awaited before each read. `isMidLine` says that the last one ended no line. */
  waitForRoom?(isMidLine: boolean): Promise<void>;
}

/** Feeds a stream's lines to the channels until it ends. While they are full it soon reads nothing, so the writer waits. */
export async function pumpLines(
  input: Readable,
  { rules, stream = new LineStream(rules), origin, add, onQueued, onStored, onHeld, waitForRoom }: LinePump,
  context: SourceContext,
): Promise<void> {
  let failure: { error: unknown } | undefined;
  // Nothing may be stored after a gap.
  const queue = new PutQueue((batch) => (failure ? Promise.reject(failure.error) : context.feed(batch).catch(fail)));
  function fail(error: unknown): never {
    failure = { error };
    throw error;
  }

  /** Gives the number of events. */
  async function store(arrival: Buffer | Exclude<Ending, 'open'>): Promise<number> {
    const chunk = typeof arrival === 'string' ? undefined : arrival;
    let builder: BatchBuilder | undefined;
    let cuts = 0;
    const keep = (at: LineScanner): void => {
      builder ??= new BatchBuilder(at.bytes.length + ((chunk?.length ?? 0) >> 1) + HEADERS_BYTES, at.bytes);
      add(builder, at, stream.charset);
      if (at.cut) cuts++;
    };
    if (chunk) stream.push(chunk, keep);
    else if (arrival === 'paused') stream.pause(keep);
    else stream.end(keep);
    countSplits(context, cuts, origin);
    onHeld?.(stream.heldBytes);
    if (!builder) return 0;
    const batch = builder.finish();
    const stored = queue.add(batch);
    onQueued?.(batch, stored);
    // The sender gets one answer for a line, however many events it became.
    const answered = stored.then(() => batch.count > cuts && onStored?.(batch.count - cuts));
    if (failure || queue.bytes > AHEAD_BYTES_MAX) await answered;
    else answered.catch(() => undefined); // It is in `failure`.
    return builder.count;
  }

  const chunks = input.iterator({ destroyOnReturn: false });
  async function nextChunk(): Promise<Buffer | undefined> {
    const next = chunks.next();
    if (rules.multiline && stream.heldBytes > 0) {
      const inTime = await withDeadline(context.clock, rules.multiline.timeoutMs, (late) => untilAborted(next, late));
      if (!inTime) await store('paused');
    }
    return (await next).value;
  }

  try {
    await waitForRoom?.(false);
    for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) {
      const count = await store(chunk);
      await waitForRoom?.(count === 0);
    }
  } finally {
    await store('complete');
    await queue.settled();
  }
  if (failure) throw failure.error;
}
