/** Records on their way to a broker. */
import { messageOf } from '../../base/errors/error.ts';
import { systemClock } from '../../base/time/clock.ts';
import type { EventBatch } from '../../event/batch.ts';
import { EventCursor } from '../../event/cursor.ts';
import type { Headers } from '../../event/event.ts';
import type { HeaderSet } from '../../event/header-set.ts';
import { RECORD_OVERHEAD_BYTES, type RecordsToWrite } from './protocol/batches.ts';
import type { OutgoingRecord } from './record.ts';

/** Neighbours that differ only in their values, and so go the same way. */
export interface Message extends RecordsToWrite {
  readonly topic: string;
  readonly partition: number | undefined;
  readonly bounds: number[];
  /** What each record takes beyond its value. */
  readonly overhead: number;
  size: number;
  /** The first one's place among the records that were sent together. */
  readonly index: number;
}

/** All of a record but its value. */
export type Envelope = Omit<OutgoingRecord, 'value'>;

/** Unless it is one record. A small part of a record batch, so that those are well filled. */
const MESSAGE_BYTES_MAX = 32 * 1024;
const NO_HEADERS: Message['headers'] = [];

const bytesOf = (data: string | Uint8Array): Uint8Array => (typeof data === 'string' ? Buffer.from(data) : data);

/** It has no record yet. */
function messageIn(envelope: Envelope, now: number, index: number, block: Uint8Array | undefined): Message {
  const { topic, partition } = envelope;
  const timestamp = Math.trunc(envelope.timestamp ?? now);
  const key = envelope.key === undefined ? undefined : bytesOf(envelope.key);
  const headers = envelope.headers
    ? Object.entries(envelope.headers).map(([name, content]) => [bytesOf(name), bytesOf(content)] as const)
    : NO_HEADERS;
  let overhead = RECORD_OVERHEAD_BYTES + (key?.length ?? 0);
  for (const [name, content] of headers) overhead += name.length + content.length + 10;
  return { topic, partition, key, block, bounds: [], timestamp, headers, overhead, size: 0, index };
}

function add(message: Message, start: number, end: number): Message {
  message.bounds.push(start, end);
  message.size += message.overhead + end - start;
  return message;
}

/** One message for each of its records. */
export function singlesOf(message: Message): Message[] {
  const { bounds, index } = message;
  return Array.from({ length: bounds.length / 2 }, (_, i) =>
    add({ ...message, bounds: [], size: 0, index: index + i }, bounds[2 * i] as number, bounds[2 * i + 1] as number),
  );
}

export function messagesOfRecords(records: readonly OutgoingRecord[]): Message[] {
  const now = systemClock.now();
  return records.map((record, index) => {
    const value = record.value === undefined ? undefined : bytesOf(record.value);
    return add(messageIn(record, now, index, value), 0, value?.length ?? 0);
  });
}

const areAlike = (a: Envelope, b: Envelope): boolean =>
  a === b ||
  (a.topic === b.topic &&
    a.key === b.key &&
    a.partition === b.partition &&
    a.timestamp === b.timestamp &&
    !a.headers &&
    !b.headers);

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
  let known: { headers: HeaderSet; envelope: Envelope } | undefined;
  let open: { envelope: Envelope; message: Message } | undefined;
  for (let index = 0; index < batch.count; index++) {
    event.next();
    const { headers, end } = event;
    const start = isFlumeFormat ? event.start : event.bodyStart;
    try {
      if (known?.headers !== headers) known = { headers, envelope: envelopeOf(headers.headers) };
      const { envelope } = known;
      if (!open || !areAlike(open.envelope, envelope) || open.message.size + end - start > MESSAGE_BYTES_MAX) {
        open = { envelope, message: messageIn(envelope, now, index, batch.bytes) };
        messages.push(open.message);
      }
      add(open.message, start, end);
    } catch (error) {
      open = undefined;
      refuse(index, messageOf(error));
    }
  }
  return messages;
}
