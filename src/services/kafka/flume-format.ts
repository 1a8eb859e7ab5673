/** How Flume's Kafka source, sink and channel turn events into records and back. */
import { AvroReader } from '../../base/avro/reader.ts';
import { HeadgateError } from '../../base/errors/error.ts';
import { type OptionValues, opt } from '../../config/options.ts';
import { EventBatch } from '../../event/batch.ts';
import { EventDecoder } from '../../event/codec.ts';
import { type FlumeEvent, getHeader, type Headers } from '../../event/event.ts';
import { isTopicName, type KafkaRecord } from './record.ts';

export const PARTITION_OPTIONS = {
  defaultPartitionId: opt.optional(
    opt.int({ doc: "The partition of every event. By default the header `key` chooses, as it does in Java's client." }),
  ),
  partitionIdHeader: opt.optional(opt.string({ doc: 'A header that names the partition, and wins.' })),
};

export function parseTopic(name: string): string {
  if (isTopicName(name)) return name;
  throw new HeadgateError(
    'UNDELIVERABLE',
    `"${name.slice(0, 100)}" is not a topic's name, which has letters, digits, ".", "_" and "-"`,
  );
}

export function partitionOf(
  headers: Headers,
  { defaultPartitionId, partitionIdHeader }: OptionValues<typeof PARTITION_OPTIONS>,
): number | undefined {
  const text = partitionIdHeader && getHeader(headers, partitionIdHeader);
  if (text === undefined) return defaultPartitionId;
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new HeadgateError(
    'UNDELIVERABLE',
    `the header ${partitionIdHeader} is "${text.slice(0, 40)}", not the number of a partition`,
  );
}

/** The record's value as one Avro event, if it is one. */
export function asFlumeEvent({ value }: KafkaRecord): EventBatch | undefined {
  try {
    const reader = new AvroReader(value ?? Buffer.alloc(0));
    const event = EventBatch.readOne(reader);
    return reader.remaining === 0 ? event : undefined;
  } catch {
    return undefined;
  }
}

/** A value that should be an event and is not, is delivered as a body. Flume would stop at it. */
export function eventOf(
  record: KafkaRecord,
  isFlumeFormat: boolean,
  warn: (kind: string, message: string) => void,
): FlumeEvent {
  const encoded = isFlumeFormat ? asFlumeEvent(record) : undefined;
  const event = encoded && new EventDecoder(encoded.bytes).next();
  if (isFlumeFormat && !event) {
    warn(
      'format',
      `offset ${record.offset} of ${record.topic}-${record.partition} is not a Flume event, so its whole value is the body; is the format option right?`,
    );
  }
  const { headers, body } = event ?? { headers: {} as Headers, body: record.value ?? Buffer.alloc(0) };
  if (record.key) headers.key = record.key.toString();
  return { headers, body };
}
