import { messageOf } from '../../base/errors/error.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import { KafkaClient } from './client.ts';
import { visibleRecords } from './protocol/batches.ts';
import { describeError, isError } from './protocol/errors.ts';
import { FETCH, flatten, groupBy, LIST_OFFSETS, nest } from './protocol/requests.ts';
import {
  type FetchedRecord,
  keyOf,
  nameOf,
  type PartitionOffset,
  type Subscription,
  type TopicPartition,
} from './record.ts';
import type { Cluster, ConsumerProperties } from './settings.ts';

const TIMESTAMPS = { earliest: -2, latest: -1 };
/**
 * What one answer should unpack to. A request's own limit counts compressed bytes, so it follows the last answer's
 * ratio. What lies past twice this is left, and fetched again.
 */
const UNPACKED_BYTES = 8 * 1024 * 1024;

/** What one fetch gave of one partition. */
export interface Fetched {
  readonly from: PartitionOffset;
  readonly records: FetchedRecord[];
  /** Of the records. */
  readonly offsets: readonly number[];
  /** What they were read from: a part of the broker's whole answer. */
  readonly log: Buffer;
  /** Where to go on from. It can move without any record. */
  readonly next: number;
  /** The end of the partition, as far as it can be read. */
  readonly end: number;
  /** Whether `from` does not exist, or no longer does. */
  readonly isOutOfRange: boolean;
}

/**
 * The requests that consumers make. A partition or topic that fails is left out of the result and entered in `problems`,
 * so that the others go on. A call rejects only if no broker at all answers.
 */
export class KafkaReader {
  readonly client: KafkaClient;
  /** By `keyOf`, or by a topic's name. An entry goes with the next success. */
  readonly problems = new Map<string, string>();
  readonly #properties: ConsumerProperties;
  /** Bytes that had to be unpacked, for each byte of the last answer with records. */
  #expansion = 0;

  constructor(cluster: Cluster<ConsumerProperties>) {
    this.client = new KafkaClient(cluster);
    this.#properties = cluster.properties;
  }

  /** All of `problems` in a line, if there are any. */
  get problem(): string | undefined {
    const [first] = this.problems.values();
    return this.problems.size > 1 ? `${first} (and ${this.problems.size - 1} more)` : first;
  }

  async partitions(subscription: Subscription): Promise<TopicPartition[]> {
    const isPattern = typeof subscription === 'function';
    const all = await this.client.refresh(isPattern ? undefined : subscription);
    const topics = [...all].filter(([topic, { isInternal }]) => !isPattern || (!isInternal && subscription(topic)));
    for (const key of this.problems.keys()) if (!all.get(key.split(':')[0] as string)) this.problems.delete(key);
    for (const [topic, { error, leaders }] of topics) {
      if (leaders.length > 0) this.problems.delete(topic);
      else this.problems.set(topic, `${topic}: ${describeError(error)}`);
    }
    return topics
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([topic, { leaders }]) => leaders.map((_, partition) => ({ topic, partition })));
  }

  /** By `keyOf`. */
  async offsets(partitions: readonly TopicPartition[], which: keyof typeof TIMESTAMPS): Promise<Map<string, number>> {
    const offsets = new Map<string, number>();
    const ask = async ({ leader, own }: { leader: Address; own: TopicPartition[] }): Promise<void> => {
      const topics = nest(own, ({ partition }) => ({ partition, timestamp: TIMESTAMPS[which] }));
      const response = await this.#unlessFailed(
        own,
        this.client.call(leader, 'quick', LIST_OFFSETS, { isolation: this.#isolation, topics }),
      );
      for (const each of flatten(response?.topics ?? [])) {
        if (each.error || each.offset < 0) this.fail(each, describeError(each.error));
        else offsets.set(keyOf(each), each.offset);
      }
    };
    await Promise.all(Array.from((await this.byLeader(partitions)).values(), ask));
    for (const key of offsets.keys()) this.problems.delete(key);
    return offsets;
  }

  /** By the address of the broker that leads them. Each list can be one request. */
  async byLeader<T extends TopicPartition>(
    partitions: readonly T[],
  ): Promise<Map<string, { leader: Address; own: T[] }>> {
    await this.client.learn(partitions.map(({ topic }) => topic));
    const groups = new Map<string, { leader: Address; own: T[] }>();
    for (const [leader, own] of groupBy(partitions, (each) => this.client.leaderOf(each))) {
      if (!leader) for (const each of own) this.fail(each, 'it has no leader');
      else
        groups.set(formatAddress(leader), { leader, own: [...(groups.get(formatAddress(leader))?.own ?? []), ...own] });
    }
    return groups;
  }

  /** With `wait`, it waits a little for records. */
  async fetch(leader: Address, positions: readonly PartitionOffset[], wait: boolean): Promise<Fetched[]> {
    const properties = this.#properties;
    const request = {
      waitMs: wait ? properties['fetch.max.wait.ms'] : 0,
      bytesMin: properties['fetch.min.bytes'],
      bytesMax: Math.min(properties['fetch.max.bytes'], Math.ceil(UNPACKED_BYTES / this.#expansion)),
      isolation: this.#isolation,
      topics: nest(positions, ({ partition, offset }) => ({
        partition,
        offset,
        bytesMax: properties['max.partition.fetch.bytes'],
      })),
    };
    const response = await this.#unlessFailed(
      positions,
      this.client.call(leader, 'records', FETCH, request, request.waitMs),
    );
    if (!response) return [];
    const answers = new Map(flatten(response.topics).map((each) => [keyOf(each), each]));
    const share = (2 * UNPACKED_BYTES) / [...answers.values()].filter(({ records }) => records?.length).length;
    const results: Fetched[] = [];
    let [readBytes, unpackedBytes] = [0, 0];
    for (const from of positions) {
      const answer = answers.get(keyOf(from));
      const isOutOfRange = isError(answer?.error ?? 0, 'OFFSET_OUT_OF_RANGE');
      if (!answer || (answer.error && !isOutOfRange)) {
        this.fail(from, describeError(answer?.error ?? response.error));
        continue;
      }
      const log = answer.records ?? Buffer.alloc(0);
      const visible = await this.#unlessFailed([from], visibleRecords(from, log, answer.aborted, share));
      if (!visible) continue;
      if (!isOutOfRange) this.problems.delete(keyOf(from));
      const end = this.#isolation && answer.lastStable >= 0 ? answer.lastStable : answer.highWatermark;
      const { records, next } = visible;
      results.push({ from, log, records, offsets: records.map(({ offset }) => offset), next, end, isOutOfRange });
      readBytes += visible.readBytes;
      unpackedBytes += visible.unpackedBytes;
    }
    if (readBytes > 0) this.#expansion = unpackedBytes / readBytes;
    return results;
  }

  fail(partition: TopicPartition, cause: string): void {
    this.problems.set(keyOf(partition), `${nameOf(partition)}: ${cause}`);
    this.client.doubt(partition.topic);
  }

  get #isolation(): number {
    return this.#properties['isolation.level'] === 'read_committed' ? 1 : 0;
  }

  #unlessFailed<T>(partitions: readonly TopicPartition[], work: Promise<T>): Promise<T | undefined> {
    return work.catch((error) => {
      for (const each of partitions) this.fail(each, messageOf(error));
      return undefined;
    });
  }
}
