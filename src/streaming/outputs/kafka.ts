import { messagesOfRecords } from '../../services/kafka/message.ts';
import { KafkaProducer } from '../../services/kafka/producer.ts';
import type { OutgoingRecord } from '../../services/kafka/record.ts';
import { type KafkaParams, PRODUCER_OPTION, readParams } from '../../services/kafka/settings.ts';
import { formatRecord } from './format.ts';
import type { Output } from './output.ts';

export interface SaveToKafkaOptions<T> {
  /** By default a pair is a key and a value, anything else is a value, and both are written as `print` shows them. */
  toRecord?(record: T, time: number): Partial<OutgoingRecord>;
}

const dataOf = (value: unknown): string | Uint8Array => (value instanceof Uint8Array ? value : formatRecord(value));

function plainRecord(record: unknown): Partial<OutgoingRecord> {
  return Array.isArray(record) && record.length === 2
    ? { key: dataOf(record[0]), value: dataOf(record[1]) }
    : { value: dataOf(record) };
}

/** At least once: a batch that is replayed is sent again. */
export function kafkaOutput<T>(
  topic: string,
  params: KafkaParams,
  { toRecord = plainRecord }: SaveToKafkaOptions<T>,
): Output<T> {
  let producer: KafkaProducer | undefined;
  return {
    name: 'saveToKafka',
    async write(partitions, { time, log }) {
      producer ??= new KafkaProducer(await readParams(params, PRODUCER_OPTION, log));
      await producer.send(
        messagesOfRecords(
          partitions.flat().map((record) => ({ topic, value: undefined, ...toRecord(record as T, time) })),
        ),
      );
    },
    close: () => producer?.close(),
  };
}
