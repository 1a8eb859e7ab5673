/** Records on their way to a broker. */
import { messageOf } from '../../base/errors/error.ts';
import { systemClock } from '../../base/time/clock.ts';
import type { EventBatch } from '../../event/batch.ts';
import { EventCursor } from '../../event/cursor.ts';
import type { Headers } from '../../event/event.ts';
import type { HeaderSet } from '../../event/header-set.ts';
import { RECORD_OVERHEAD_BYTES, type RecordToWrite } from './protocol/batches.ts';
import type { OutgoingRecord } from './record.ts';

export interface Message extends RecordToWrite {
  readonly topic: string;
  readonly partition: number | undefined;
  readonly size: number;
  /** Its place among the records that were sent together. */
  readonly index: number;
}

/** All of a record but its value. */
export type Envelope = Omit<OutgoingRecord, 'value'>;

const NO_HEADERS: Message['headers'] = [];

const bytesOf = (data: string | Uint8Array): Uint8Array => (typeof data === 'string' ? Buffer.from(data) : data);

type Stamp = (index: number, block: Uint8Array | undefined, valueStart: number, valueEnd: number) => Message;

/** Makes the messages that share an envelope. */
function stampOf(envelope: Envelope, now: number): Stamp {
  const { topic, partition } = envelope;
  const timestamp = Math.trunc(envelope.timestamp ?? now);
  const key = envelope.key === undefined ? undefined : bytesOf(envelope.key);
  const headers = envelope.headers
    ? Object.entries(envelope.headers).map(([name, content]) => [bytesOf(name), bytesOf(content)] as const)
    : NO_HEADERS;
  let overhead = RECORD_OVERHEAD_BYTES + (key?.length ?? 0);
  for (const [name, content] of headers) overhead += name.length + content.length + 10;
  return (index, block, valueStart, valueEnd) => {
    const size = overhead + valueEnd - valueStart;
    return { topic, partition, key, block, valueStart, valueEnd, timestamp, headers, size, index };
  };
}

export function messagesOfRecords(records: readonly OutgoingRecord[]): Message[] {
  const now = systemClock.now();
  return records.map((record, index) => {
    const value = record.value === undefined ? undefined : bytesOf(record.value);
    return stampOf(record, now)(index, value, 0, value?.length ?? 0);
  });
}

export interface EventFormat {
  /** Whether a value is the whole event, rather than its body. */
  readonly isFlumeFormat: boolean;
  envelopeOf(headers: Readonly<Headers>): Envelope;
}

/** The values stay where they lie in the batch. An event for which `envelopeOf` throws goes to `refuse`. */
export function messagesOfEvents(
  batch: EventBatch,
  { isFlumeFormat, envelopeOf }: EventFormat,
  refuse: (index: number, reason: string) => void,
): Message[] {
  const [now, messages, event] = [systemClock.now(), [] as Message[], new EventCursor(batch)];
  let last: { headers: HeaderSet; stamp: Stamp } | undefined;
  for (let index = 0; index < batch.count; index++) {
    event.next();
    const { headers } = event;
    try {
      if (last?.headers !== headers) last = { headers, stamp: stampOf(envelopeOf(headers.headers), now) };
      messages.push(last.stamp(index, batch.bytes, isFlumeFormat ? event.start : event.bodyStart, event.end));
    } catch (error) {
      refuse(index, messageOf(error));
    }
  }
  return messages;
}
