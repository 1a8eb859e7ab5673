import type { ConnectionPool, Consumer, GroupPartitionsAssigner } from '@platformatic/kafka';
import { HeadgateError } from '../../base/errors/error.ts';
import { visibleRecords } from './batches.ts';
import { hasKafkaError, type Library, loadLibrary } from './library.ts';
import { type KafkaRecord, keyOf, type PartitionOffset, type Subscription, type TopicPartition } from './record.ts';
import { type Cluster, type ConsumerProperties, connectionOptions } from './settings.ts';

const ANY_EPOCH = -1;
const TIMESTAMPS = { earliest: -2n, latest: -1n };

/** What one fetch gave of one partition. */
export interface Fetched {
  readonly from: PartitionOffset;
  readonly records: readonly KafkaRecord[];
  /** Where to go on from. It can move without any record. */
  readonly next: number;
  /** The end of the partition, as far as it can be read. */
  readonly end: number;
  /** Whether `from` does not exist, or no longer does. */
  readonly isOutOfRange: boolean;
}

/** Gives each topic's partitions in turn to the members that want that topic. Only a group's leader runs it. */
const assign: GroupPartitionsAssigner = (_self, members, _topics, metadata) => {
  const all = [...members.keys()].sort().map((memberId) => ({ memberId, assignments: new Map() }));
  let turn = 0;
  for (const [topic, { partitionsCount }] of metadata.topics) {
    const subscribers = all.filter(({ memberId }) => members.get(memberId)?.topics?.includes(topic));
    for (let partition = 0; partition < partitionsCount; partition++) {
      const assignments = subscribers[turn++ % subscribers.length]?.assignments;
      assignments?.set(topic, { topic, partitions: [...(assignments.get(topic)?.partitions ?? []), partition] });
    }
  }
  return all;
};

/** The requests that consumers make. After one fails it should be closed, since the client keeps what it knew of the cluster. */
export class KafkaReader {
  /** For group membership. */
  readonly client: Consumer;
  readonly #library: Library;
  readonly #properties: ConsumerProperties;
  readonly #fetchConnections: ConnectionPool;
  readonly #options: Awaited<ReturnType<typeof connectionOptions>>;

  private constructor(
    library: Library,
    properties: ConsumerProperties,
    options: Awaited<ReturnType<typeof connectionOptions>>,
    groupId: string,
  ) {
    const sessionTimeout = properties['session.timeout.ms'];
    this.#library = library;
    this.#properties = properties;
    this.#options = options;
    // Fetches wait, so they must not share a connection with heartbeats and commits.
    this.#fetchConnections = new library.ConnectionPool(options.clientId, options);
    this.client = new library.Consumer({
      ...options,
      // A join waits for the other members, up to the rebalance timeout.
      requestTimeout: Math.max(options.requestTimeout, sessionTimeout + 15_000),
      groupId,
      sessionTimeout,
      rebalanceTimeout: sessionTimeout + 10_000,
      heartbeatInterval: Math.min(properties['heartbeat.interval.ms'], sessionTimeout / 3),
      // Java's consumers offer the first by default. Version 0, because the client leaves out what later ones add.
      protocols: ['range', 'roundrobin'].map((name) => ({ name, version: 0 })),
      partitionAssigner: assign,
    });
    // Outside a group, offsets are committed under no member and no generation.
    Object.assign(this.client, { generationId: -1, memberId: '' }).on('error', () => undefined);
  }

  static async open(cluster: Cluster<ConsumerProperties>, groupId = 'none'): Promise<KafkaReader> {
    return new KafkaReader(await loadLibrary(), cluster.properties, await connectionOptions(cluster), groupId);
  }

  /** A topic that is named and missing is created, if the brokers allow that. */
  async partitions(subscription: Subscription): Promise<TopicPartition[]> {
    const topics =
      typeof subscription === 'function' ? (await this.#listTopics()).filter(subscription) : [...subscription];
    if (topics.length === 0) return [];
    const metadata = await this.client.metadata({ topics, autocreateTopics: true });
    return topics
      .sort()
      .flatMap((topic) => metadata.topics.get(topic)?.partitions.map((_, partition) => ({ topic, partition })) ?? []);
  }

  /** By `keyOf`. */
  async offsets(partitions: readonly TopicPartition[], which: keyof typeof TIMESTAMPS): Promise<Map<string, number>> {
    if (partitions.length === 0) return new Map();
    const topics = [...new Set(partitions.map(({ topic }) => topic))];
    return pick(
      partitions,
      await this.client.listOffsets({ topics, timestamp: TIMESTAMPS[which], isolationLevel: this.#isolation }),
    );
  }

  /** The group's offsets, for the partitions that have one. */
  async committed(partitions: readonly TopicPartition[]): Promise<Map<string, number>> {
    if (partitions.length === 0) return new Map();
    const topics = [...groupBy(partitions, ({ topic }) => topic)].map(([topic, own]) => ({
      topic,
      partitions: own.map(({ partition }) => partition),
    }));
    return pick(partitions, await this.client.listCommittedOffsets({ topics }));
  }

  async commit(positions: readonly PartitionOffset[]): Promise<void> {
    const offsets = positions.map(({ topic, partition, offset }) => ({
      topic,
      partition,
      offset: BigInt(offset),
      leaderEpoch: ANY_EPOCH,
    }));
    if (offsets.length > 0) await this.client.commit({ offsets });
  }

  /** The positions by the broker that leads them. Each list can be one fetch. */
  async byLeader(positions: readonly PartitionOffset[]): Promise<Map<string, PartitionOffset[]>> {
    if (positions.length === 0) return new Map();
    const { topics, brokers } = await this.client.metadata({
      topics: [...new Set(positions.map(({ topic }) => topic))],
    });
    return groupBy(positions, ({ topic, partition }) => {
      const leader = brokers.get(topics.get(topic)?.partitions[partition]?.leader ?? -1);
      if (!leader) throw new Error(`${topic}-${partition} has no leader`);
      return JSON.stringify({ host: leader.host, port: leader.port });
    });
  }

  /** `leader` is a key of `byLeader`. With `wait`, it waits a little for records. */
  async fetch(leader: string, positions: readonly PartitionOffset[], wait: boolean): Promise<Fetched[]> {
    const properties = this.#properties;
    const topics = [...groupBy(positions, ({ topic }) => topic)].map(([topicId, own]) => ({
      topicId,
      partitions: own.map(({ partition, offset }) => ({
        partition,
        fetchOffset: BigInt(offset),
        currentLeaderEpoch: ANY_EPOCH,
        lastFetchedEpoch: ANY_EPOCH,
        partitionMaxBytes: properties['max.partition.fetch.bytes'],
      })),
    }));
    const connection = await this.#fetchConnections.get(JSON.parse(leader));
    const [waitMs, bytesMin, bytesMax] = [
      wait ? properties['fetch.max.wait.ms'] : 0,
      properties['fetch.min.bytes'],
      properties['fetch.max.bytes'],
    ];
    const NO_SESSION = [0, -1] as const;
    // Version 12 is the last to take topics by name, and every broker from 2.7 on has it.
    const request = this.#library.fetchV12.api.async(
      connection,
      waitMs,
      bytesMin,
      bytesMax,
      this.#isolation,
      ...NO_SESSION,
      topics,
      [],
      '',
    );
    const response = await request.catch((error): typeof request =>
      hasKafkaError(error, 'OFFSET_OUT_OF_RANGE') ? error.response : Promise.reject(error),
    );

    const wanted = new Map(positions.map((position) => [keyOf(position), position]));
    return response.responses.flatMap(({ topicId: topic, partitions }) =>
      partitions.map(
        ({ partitionIndex: partition, errorCode, records, abortedTransactions, lastStableOffset, highWatermark }) => {
          const from = wanted.get(keyOf({ topic, partition }));
          if (!from)
            throw new HeadgateError('MALFORMED', `a broker sent ${topic}-${partition}, which was not asked for`);
          const end = Number(this.#isolation ? lastStableOffset : highWatermark);
          return {
            from,
            ...visibleRecords(from, records ?? [], abortedTransactions ?? []),
            end,
            isOutOfRange: errorCode === 1,
          };
        },
      ),
    );
  }

  /** Leaves the group, if it is in one and the brokers can be reached. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#fetchConnections.close(), this.client.close().catch(() => this.client.close())]);
  }

  get #isolation(): number {
    return this.#properties['isolation.level'] === 'read_committed' ? 1 : 0;
  }

  async #listTopics(): Promise<string[]> {
    const admin = new this.#library.Admin(this.#options).on('error', () => undefined);
    return admin.listTopics().finally(() => admin.close());
  }
}

function groupBy<T>(items: readonly T[], keyFor: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(keyFor(item))?.push(item)) groups.set(keyFor(item), [item]);
  return groups;
}

function pick(
  partitions: readonly TopicPartition[],
  offsets: ReadonlyMap<string, readonly bigint[]>,
): Map<string, number> {
  const entries = partitions.map((each): [string, number] => [
    keyOf(each),
    Number(offsets.get(each.topic)?.[each.partition] ?? -1),
  ]);
  return new Map(entries.filter(([, offset]) => offset >= 0));
}
