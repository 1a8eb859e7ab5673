import type { MessageToProduce, Producer } from '@platformatic/kafka';
import { HeadgateError } from '../../base/errors/error.ts';
import { hasKafkaError, kafkaError, loadLibrary } from './library.ts';
import type { OutgoingRecord } from './record.ts';
import { type Cluster, connectionOptions, type ProducerProperties } from './settings.ts';

/** What Kafka's format adds to a record and to a batch of them, at most. */
const RECORD_OVERHEAD_BYTES = 32;
const BATCH_OVERHEAD_BYTES = 128;

type Message = MessageToProduce & { readonly size: number; readonly index: number };

function bytesOf(data: string | Uint8Array): Buffer {
  return Buffer.isBuffer(data) ? data : Buffer.from(data);
}

function messageFor({ topic, key, value, partition, timestamp, headers = {} }: OutgoingRecord, index: number): Message {
  const pairs = Object.entries(headers).map(([name, content]): [Buffer, Buffer] => [
    Buffer.from(name),
    bytesOf(content),
  ]);
  const [keyBytes, valueBytes] = [key, value].map((data) => (data === undefined ? undefined : bytesOf(data)));
  const size = [keyBytes, valueBytes, ...pairs.flat()].reduce(
    (sum, part) => sum + (part?.length ?? 0) + 5,
    RECORD_OVERHEAD_BYTES,
  );
  const stamp = timestamp === undefined ? undefined : BigInt(timestamp);
  return { topic, key: keyBytes, value: valueBytes, partition, timestamp: stamp, headers: new Map(pairs), size, index };
}

/** Sends records. It connects when first needed, and starts afresh after a failure. */
export class KafkaProducer {
  readonly #cluster: Cluster<ProducerProperties>;
  readonly #acks: number;
  #client: Promise<Producer> | undefined;
  #turn = 0;
  #isClosed = false;

  constructor(cluster: Cluster<ProducerProperties>) {
    const acks = cluster.properties.acks ?? 'all';
    this.#cluster = cluster;
    this.#acks = acks === 'all' ? -1 : Number(acks);
  }

  /**
   * Resolves once the brokers have the records. If it rejects, some may have been stored.
   * A record that Kafka will never take goes to `onRefused`; without that, it is an error with the code BATCH_TOO_LARGE.
   */
  async send(records: readonly OutgoingRecord[], onRefused?: (index: number, reason: string) => void): Promise<void> {
    const bytesMax = this.#cluster.properties['max.request.size'] - BATCH_OVERHEAD_BYTES;
    const refuse = (index: number, cause: string): void => {
      if (!onRefused) throw new HeadgateError('BATCH_TOO_LARGE', cause);
      onRefused(index, cause);
    };
    const requests: Message[][] = [];
    let bytes = 0;
    for (const message of records.map(messageFor)) {
      if (message.size > bytesMax) {
        refuse(
          message.index,
          `a record of ${message.size} bytes is past the producer's max.request.size; raise that, and the topic's max.message.bytes`,
        );
        continue;
      }
      bytes += message.size;
      if (bytes > bytesMax || requests.length === 0) [bytes, requests[requests.length]] = [message.size, []];
      requests.at(-1)?.push(message);
    }
    for (const messages of requests) await this.#request(messages, refuse);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#disconnect(this.#client);
  }

  async #request(messages: Message[], refuse: (index: number, cause: string) => void): Promise<void> {
    if (this.#isClosed) throw new HeadgateError('CLOSED', 'the Kafka producer is closed');
    this.#client ??= this.#connect();
    const client = this.#client;
    try {
      const { compatibilityPartitioner } = await loadLibrary();
      // Records without a key stay together, in one batch for one partition.
      const turn = this.#turn++;
      await (await client).send({
        messages,
        acks: this.#acks,
        autocreateTopics: true,
        partitioner: (message, key) => (key ? compatibilityPartitioner(message, key) : turn),
      });
    } catch (error) {
      const [first] = messages;
      if (
        !first ||
        !hasKafkaError(error, 'MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', 'INVALID_RECORD', 'INVALID_TIMESTAMP')
      ) {
        void this.#disconnect(client);
        throw kafkaError(this.#cluster, error);
      }
      if (messages.length === 1) return refuse(first.index, kafkaError(this.#cluster, error).message);
      for (const half of [messages.slice(0, messages.length >> 1), messages.slice(messages.length >> 1)])
        await this.#request(half, refuse);
    }
  }

  async #connect(): Promise<Producer> {
    const { Producer } = await loadLibrary();
    const producer = new Producer({
      ...(await connectionOptions(this.#cluster)),
      compression: this.#cluster.properties['compression.type'],
    });
    // A failure also reaches whoever is sending.
    return producer.on('error', () => undefined);
  }

  async #disconnect(client: Promise<Producer> | undefined): Promise<void> {
    if (this.#client === client) this.#client = undefined;
    await client?.then((producer) => producer.close()).catch(() => undefined);
  }
}
