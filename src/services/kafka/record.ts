/** A record as Kafka keeps it. */
export interface KafkaRecord {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  /** Epoch milliseconds. */
  readonly timestamp: number;
  readonly key: Buffer | undefined;
  /** Undefined for a tombstone. */
  readonly value: Buffer | undefined;
  readonly headers: Readonly<Record<string, Buffer>>;
}

/** A record whose value still lies where it arrived. A Buffer for each would cost more than all the rest of reading it. */
export interface FetchedRecord extends Omit<KafkaRecord, 'value'> {
  /** Undefined for a tombstone. */
  readonly block: Buffer | undefined;
  readonly valueStart: number;
  readonly valueEnd: number;
}

export function recordOf(fetched: FetchedRecord): KafkaRecord {
  const { topic, partition, offset, timestamp, key, block, valueStart, valueEnd, headers } = fetched;
  const value = block?.subarray(valueStart, valueEnd);
  return { topic, partition, offset, timestamp, key, value, headers: { ...headers } };
}

export interface OutgoingRecord {
  readonly topic: string;
  readonly key?: string | Uint8Array | undefined;
  readonly value: string | Uint8Array | undefined;
  /** By default the key's, as Java chooses it. */
  readonly partition?: number | undefined;
  readonly timestamp?: number | undefined;
  readonly headers?: Readonly<Record<string, string | Uint8Array>> | undefined;
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** `offset` is the next one to read. */
export interface PartitionOffset extends TopicPartition {
  readonly offset: number;
}

/** A topic's name has no colon. */
export const keyOf = ({ topic, partition }: TopicPartition): string => `${topic}:${partition}`;

export const isTopicName = (name: string): boolean => /^[\w.-]{1,249}$/.test(name) && name !== '.' && name !== '..';

/** Topics by name, or by a test of their names. */
export type Subscription = readonly string[] | ((topic: string) => boolean);

export const nameOf = ({ topic, partition }: TopicPartition): string => `${topic}-${partition}`;
