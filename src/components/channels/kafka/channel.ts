import assert from 'node:assert';
import { HeadgateError, messageOf } from '../../../base/errors/error.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { type EventFormat, type Message, messagesOfEvents } from '../../../services/kafka/message.ts';
import type { KafkaProducer } from '../../../services/kafka/producer.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type {
  Channel,
  ChannelLimits,
  ChannelStatus,
  Consumer,
  PutOptions,
  StoredConsumer,
  StorePlace,
} from '../channel.ts';
import type { FetchBuffer } from './buffer.ts';
import type { KafkaConsumer } from './consumer.ts';

export interface KafkaChannelParts {
  readonly name: string;
  readonly groups: readonly string[];
  readonly producer: KafkaProducer;
  /** The partition of an event that names none. */
  readonly defaultPartition: number | undefined;
  readonly format: EventFormat;
  /** It joins the consumer group, so a gateway without sinks never calls it. */
  openConsumer(group: string, buffer: FetchBuffer, onProblem: (message: string | undefined) => void): KafkaConsumer;
  memoryBuffer(group: string): FetchBuffer;
  storedBuffer(group: string, place: StorePlace): Promise<FetchBuffer>;
  warn(kind: string, message: string): void;
}

const sum = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0);

/** A channel that is a Kafka topic, which several gateways and Flume agents can share. */
export class KafkaChannel implements Channel {
  readonly name: string;
  /** The topic's retention is its only bound. */
  limits: ChannelLimits = {
    capacity: Number.MAX_SAFE_INTEGER,
    byteCapacity: Number.POSITIVE_INFINITY,
    transactionCapacity: 10_000,
    keepAliveMs: 0,
  };
  readonly taps = new Set<(batch: EventBatch) => void>();
  readonly #parts: KafkaChannelParts;
  /** Each with its group. */
  readonly #consumers = new Map<KafkaConsumer, string>();
  /** By group, the one that sinks share. */
  readonly #shared = new Map<string, KafkaConsumer>();
  readonly #problems = new Map<'put' | FetchBuffer, string>();
  readonly #counts = { putAttempted: 0, put: 0, skipped: 0, rewound: 0, taken: 0, acknowledged: 0 };

  constructor(parts: KafkaChannelParts) {
    this.name = parts.name;
    this.#parts = parts;
  }

  async put(batch: EventBatch, transaction: Transaction, { setAside }: PutOptions = {}): Promise<void> {
    const refused: { event: EventBatch; reason: string }[] = [];
    const refuse = (index: number, reason: string): void => {
      if (!setAside) throw new HeadgateError('BATCH_TOO_LARGE', reason);
      refused.push({ event: batch.slice(index, index + 1), reason });
    };
    const messages = messagesOfEvents(batch, this.#parts.format, refuse);
    this.#counts.putAttempted += batch.count;
    transaction.add({
      // Once every other channel has found room, since this cannot be taken back.
      beforeCommit: async () => {
        await this.#send(messages, refuse);
        // Failing the put instead would have the rest, which Kafka has, sent again.
        if (refused.length > 0) await setAside?.(refused);
        this.#counts.put += batch.count - refused.length;
        for (const tap of this.taps) tap(batch);
      },
    });
  }

  consumer(group: string): Consumer {
    const consumer = this.#shared.get(group) ?? this.#open(group, this.#parts.memoryBuffer(group));
    this.#shared.set(group, consumer);
    return consumer;
  }

  async storedConsumer(group: string, place: StorePlace): Promise<StoredConsumer> {
    const buffer = await this.#parts.storedBuffer(group, place);
    const consumer = this.#open(group, buffer);
    const close = async (): Promise<void> => {
      await consumer.close();
      const { counts } = consumer.status();
      this.#counts.taken += counts.taken;
      this.#counts.acknowledged += counts.acknowledged;
      this.#consumers.delete(consumer);
      this.#problems.delete(buffer);
    };
    return { consumer, close };
  }

  status(): ChannelStatus {
    const all = Array.from(this.#consumers, ([consumer, name]) => ({ name, ...consumer.status() }));
    const groups = Array.from(new Set(this.#consumers.values()), (name) => {
      const own = all.filter((each) => each.name === name);
      const inFlight = sum(own.map(({ groups }) => groups[0]?.inFlight ?? 0));
      return { name, depth: sum(own.map(({ depth }) => depth)), bytes: sum(own.map(({ bytes }) => bytes)), inFlight };
    });
    const total = (count: 'taken' | 'acknowledged'): number =>
      this.#counts[count] + sum(all.map(({ counts }) => counts[count]));
    return {
      durable: true,
      problem: [...this.#problems.values()][0],
      depth: Math.max(0, ...groups.map(({ depth }) => depth)),
      bytes: Math.max(0, ...groups.map(({ bytes }) => bytes)),
      groups,
      counts: { ...this.#counts, taken: total('taken'), acknowledged: total('acknowledged') },
    };
  }

  async close(): Promise<void> {
    await Promise.all([
      this.#parts.producer.close(),
      ...Array.from(this.#consumers.keys(), (consumer) => consumer.close()),
    ]);
  }

  #open(group: string, buffer: FetchBuffer): KafkaConsumer {
    const { groups, openConsumer, warn } = this.#parts;
    assert(groups.includes(group), `channel ${this.name} was not opened with the group ${group}`);
    const consumer = openConsumer(group, buffer, (message) => {
      if (message === undefined) this.#problems.delete(buffer);
      else this.#problems.set(buffer, message);
      if (message !== undefined) warn('take', message);
    });
    this.#consumers.set(consumer, group);
    return consumer;
  }

  async #send(messages: readonly Message[], onRefused: (index: number, reason: string) => void): Promise<void> {
    const onProblem = (message: string): void => void this.#problems.set('put', message);
    const isChosenByRecord = ({ partition }: Message): boolean => partition !== this.#parts.defaultPartition;
    await this.#parts.producer.send(messages, { onRefused, onProblem, isChosenByRecord }).catch((error) => {
      onProblem(messageOf(error));
      throw error;
    });
    this.#problems.delete('put');
  }
}
