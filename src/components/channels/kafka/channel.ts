import assert from 'node:assert';
import { messageOf } from '../../../base/errors/error.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { KafkaProducer } from '../../../services/kafka/producer.ts';
import type { OutgoingRecord } from '../../../services/kafka/record.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { Channel, ChannelLimits, ChannelStatus, Consumer } from '../channel.ts';
import type { KafkaConsumer } from './consumer.ts';

export interface KafkaChannelParts {
  readonly name: string;
  readonly groups: readonly string[];
  readonly producer: KafkaProducer;
  toRecords(batch: EventBatch): OutgoingRecord[];
  /** It joins the consumer group, so a gateway without sinks never calls it. */
  openConsumer(group: string, onProblem: (message: string | undefined) => void): KafkaConsumer;
  warn(kind: string, message: string): void;
}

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
  readonly #consumers = new Map<string, KafkaConsumer>();
  readonly #problems = new Map<string, string>();
  readonly #counts = { putAttempted: 0, put: 0, skipped: 0, rewound: 0 };

  constructor(parts: KafkaChannelParts) {
    this.name = parts.name;
    this.#parts = parts;
  }

  async put(batch: EventBatch, transaction: Transaction): Promise<void> {
    const records = this.#parts.toRecords(batch);
    this.#counts.putAttempted += batch.count;
    transaction.add({
      // Once every other channel has found room, since this cannot be taken back.
      beforeCommit: async () => {
        try {
          await this.#parts.producer.send(records);
        } catch (error) {
          this.#problems.set('put', messageOf(error));
          throw error;
        }
        this.#problems.delete('put');
        this.#counts.put += batch.count;
        for (const tap of this.taps) tap(batch);
      },
    });
  }

  consumer(group: string): Consumer {
    const { groups, openConsumer, warn } = this.#parts;
    assert(groups.includes(group), `channel ${this.name} was not opened with the group ${group}`);
    const onProblem = (message: string | undefined): void => {
      if (message === undefined) this.#problems.delete(`take ${group}`);
      else this.#problems.set(`take ${group}`, message);
      if (message !== undefined) warn('take', message);
    };
    const consumer = this.#consumers.get(group) ?? openConsumer(group, onProblem);
    this.#consumers.set(group, consumer);
    return consumer;
  }

  status(): ChannelStatus {
    const all = Array.from(this.#consumers, ([name, consumer]) => ({ name, ...consumer.status() }));
    const total = (count: 'taken' | 'acknowledged'): number => all.reduce((sum, { counts }) => sum + counts[count], 0);
    return {
      durable: true,
      problem: [...this.#problems.values()][0],
      depth: Math.max(0, ...all.map(({ depth }) => depth)),
      bytes: Math.max(0, ...all.map(({ bytes }) => bytes)),
      groups: all.map(({ name, depth, bytes, groups }) => ({ name, depth, bytes, inFlight: groups[0]?.inFlight ?? 0 })),
      counts: { ...this.#counts, taken: total('taken'), acknowledged: total('acknowledged') },
    };
  }

  async close(): Promise<void> {
    await Promise.all([
      this.#parts.producer.close(),
      ...Array.from(this.#consumers.values(), (consumer) => consumer.close()),
    ]);
  }
}
