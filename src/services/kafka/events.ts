/** How Flume's Kafka source and channel turn records into events. The usual record is spliced, and any other is decoded. */
import { AvroReader } from '../../base/avro/reader.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import type { EventBatch } from '../../event/batch.ts';
import { writtenBatch } from '../../event/builder.ts';
import { EventDecoder, skipEvents, writeEvent } from '../../event/codec.ts';
import { type FlumeEvent, getHeader, type Headers, setHeader } from '../../event/event.ts';
import { type FetchedRecord, nameOf } from './record.ts';

type Warn = (kind: string, message: string) => void;

const EMPTY = Buffer.alloc(0);
const encoded = (...texts: string[]): Buffer =>
  texts.reduce((writer, text) => writer.string(text), new AvroWriter()).finish();
const [KEY, TIMESTAMP] = [encoded('key'), encoded('timestamp')];

function isFlumeEvent({ block = EMPTY, valueStart, valueEnd }: FetchedRecord): boolean {
  try {
    const reader = new AvroReader(block, valueStart);
    skipEvents(reader, 1);
    return reader.position === valueEnd;
  } catch {
    return false;
  }
}

/** A value that should be an event and is not, is delivered as a body. Flume would stop at it. */
export function eventOf(record: FetchedRecord, isFlumeFormat: boolean, warn: Warn): FlumeEvent {
  const value = record.block?.subarray(record.valueStart, record.valueEnd) ?? EMPTY;
  const event = isFlumeFormat && isFlumeEvent(record) ? new EventDecoder(value).next() : undefined;
  if (isFlumeFormat && !event) {
    warn(
      'format',
      `offset ${record.offset} of ${nameOf(record)} is not a Flume event, so its whole value is the body; is the format option right?`,
    );
  }
  const { headers, body } = event ?? { headers: {} as Headers, body: value };
  if (record.key) headers.key = record.key.toString();
  return { headers, body };
}

function writerFor(records: readonly FetchedRecord[], headerBytes: number): AvroWriter {
  const bytes = records.reduce((sum, { valueStart, valueEnd }) => sum + valueEnd - valueStart + headerBytes, 64);
  const block = records[0]?.block;
  // Staging a block is only worth it if these records are most of it.
  return new AvroWriter(bytes, block && block.length < 2 * bytes ? block : undefined);
}

export function channelEvents(records: readonly FetchedRecord[], isFlumeFormat: boolean, warn: Warn): EventBatch {
  const writer = writerFor(records, 24);
  for (const record of records) {
    const { key, block = EMPTY, valueStart, valueEnd } = record;
    if (!key && !isFlumeFormat) writer.int(0).bytes(block, valueStart, valueEnd);
    else if (!key && isFlumeEvent(record)) writer.raw(block, valueStart, valueEnd);
    else writeEvent(writer, eventOf(record, isFlumeFormat, warn));
  }
  return writtenBatch(writer, records.length);
}

export interface SourceFormat {
  readonly isFlumeFormat: boolean;
  /** Undefined if the topic is not to be a header. */
  readonly topicHeader: string | undefined;
  /** By the name of the event's header, that of the record's. */
  readonly copiedHeaders: ReadonlyMap<string, string>;
}

export function sourceEventOf(record: FetchedRecord, format: SourceFormat, warn: Warn): FlumeEvent {
  const { isFlumeFormat, topicHeader, copiedHeaders } = format;
  const event = eventOf(record, isFlumeFormat, warn);
  const { headers } = event;
  headers.timestamp ??= String(record.timestamp);
  headers.partition ??= String(record.partition);
  headers.offset ??= String(record.offset);
  if (topicHeader !== undefined && getHeader(headers, topicHeader) === undefined)
    setHeader(headers, topicHeader, record.topic);
  for (const [to, from] of copiedHeaders)
    if (Object.hasOwn(record.headers, from)) setHeader(headers, to, String(record.headers[from]));
  return event;
}

/** The records are of one partition. It gives what `sourceEventOf` gives for each. */
export function sourceEvents(records: readonly FetchedRecord[], format: SourceFormat, warn: Warn): EventBatch {
  const { isFlumeFormat, topicHeader, copiedHeaders } = format;
  const { topic = '', partition = 0 } = records[0] ?? {};
  const writer = writerFor(records, 96 + topic.length);
  // Such a name would take the place of another header, or come before them all.
  const isOddName = /^(?:key|timestamp|partition|offset|\d+)$/.test(topicHeader ?? '');
  if (isFlumeFormat || isOddName || copiedHeaders.size > 0) {
    for (const record of records) writeEvent(writer, sourceEventOf(record, format, warn));
    return writtenBatch(writer, records.length);
  }
  const beforeOffset = encoded('partition', String(partition), 'offset');
  const afterOffset = topicHeader === undefined ? EMPTY : encoded(topicHeader, topic);
  const count = topicHeader === undefined ? 3 : 4;
  let [time, timeText] = [Number.NaN, ''];
  for (const { key, timestamp, offset, block = EMPTY, valueStart, valueEnd } of records) {
    if (timestamp !== time) [time, timeText] = [timestamp, String(timestamp)];
    if (key)
      writer
        .int(count + 1)
        .raw(KEY)
        .string(key.toString());
    else writer.int(count);
    writer.raw(TIMESTAMP).string(timeText).raw(beforeOffset).string(String(offset)).raw(afterOffset);
    writer.int(0).bytes(block, valueStart, valueEnd);
  }
  return writtenBatch(writer, records.length);
}
