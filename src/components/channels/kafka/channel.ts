import assert from 'node:assert';
import { HeadgateError, messageOf } from '../../../base/errors/error.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { FlumeEvent } from '../../../event/event.ts';
import type { KafkaProducer } from '../../../services/kafka/producer.ts';
import type { OutgoingRecord } from '../../../services/kafka/record.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { Channel, ChannelLimits, ChannelStatus, Consumer, PutOptions } from '../channel.ts';
import type { KafkaConsumer } from './consumer.ts';

export interface KafkaChannelParts {
  readonly name: string;
  readonly groups: readonly string[];
  readonly producer: KafkaProducer;
  /** The partition of an event that names none. */
  readonly defaultPartition: number | undefined;
  toRecord(event: FlumeEvent, encoded: EventBatch): OutgoingRecord;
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

  async put(batch: EventBatch, transaction: Transaction, { setAside }: PutOptions = {}): Promise<void> {
    const refused: { event: EventBatch; reason: string }[] = [];
    const refuse = (index: number, reason: string): void => {
      if (!setAside) throw new HeadgateError('BATCH_TOO_LARGE', reason);
      refused.push({ event: batch.slice(index, index + 1), reason });
    };
    const [records, indexes]: [OutgoingRecord[], number[]] = [[], []];
    for (const [index, event] of [...batch].entries()) {
      try {
        records.push(this.#parts.toRecord(event, batch.slice(index, index + 1)));
        indexes.push(index);
      } catch (error) {
        refuse(index, messageOf(error));
      }
    }
    this.#counts.putAttempted += batch.count;
    transaction.add({
      // Once every other channel has found room, since this cannot be taken back.
      beforeCommit: async () => {
        await this.#send(records, (index, reason) => refuse(indexes[index] as number, reason));
        // Failing the put instead would have the rest, which Kafka has, sent again.
        if (refused.length > 0) await setAside?.(refused);
        this.#counts.put += batch.count - refused.length;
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

  async #send(records: readonly OutgoingRecord[], onRefused: (index: number, reason: string) => void): Promise<void> {
    const onProblem = (message: string): void => void this.#problems.set('put', message);
    const isChosenByRecord = (index: number): boolean => records[index]?.partition !== this.#parts.defaultPartition;
    await this.#parts.producer.send(records, { onRefused, onProblem, isChosenByRecord }).catch((error) => {
      onProblem(messageOf(error));
      throw error;
    });
    this.#problems.delete('put');
  }
}
