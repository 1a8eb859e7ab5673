import { type Clock, pause } from '../../base/time/clock.ts';
import type { KafkaClient } from './client.ts';
import { type Coordinator, type Identity, NO_MEMBER } from './coordinator.ts';
import { describeError, isError } from './protocol/errors.ts';
import { ASSIGNMENT, HEARTBEAT, JOIN_GROUP, LEAVE_GROUP, nest, SUBSCRIPTION, SYNC_GROUP } from './protocol/requests.ts';
import { decode, encode } from './protocol/types.ts';
import type { PartitionOffset, TopicPartition } from './record.ts';
import type { ConsumerProperties } from './settings.ts';

/** Java's consumers offer the first by default. Only the leader deals, so it need not be just as they would. */
const ASSIGNORS = ['range', 'roundrobin'];

/** A join waits for the slowest member, and Java's may take this long by default. */
const JOIN_WAIT_MS = 300_000;

const errorOf = ({ error }: { error: number }): number => error;

/** The group has moved on, as groups do. The member must join again. */
export class Rebalance extends Error {}

/** One member's place in a consumer group, in Kafka's classic protocol. */
export class Membership {
  readonly #client: KafkaClient;
  readonly #coordinator: Coordinator;
  readonly #properties: ConsumerProperties;
  #identity: Identity = NO_MEMBER;

  constructor(client: KafkaClient, coordinator: Coordinator, properties: ConsumerProperties) {
    this.#client = client;
    this.#coordinator = coordinator;
    this.#properties = properties;
  }

  /** Gives our partitions. */
  async join(topics: readonly string[]): Promise<TopicPartition[]> {
    const { groupId } = this.#coordinator;
    const sessionMs = this.#properties['session.timeout.ms'];
    const protocols = ASSIGNORS.map((name) => ({ name, subscription: encode(SUBSCRIPTION, { topics }) }));
    const request = {
      groupId,
      sessionMs,
      rebalanceMs: sessionMs + 10_000,
      memberId: this.#identity.memberId,
      protocols,
    };
    const { error, generation, memberId, leader, members } = await this.#coordinator.call(
      JOIN_GROUP,
      request,
      errorOf,
      JOIN_WAIT_MS,
    );
    if (error === 0 || isError(error, 'MEMBER_ID_REQUIRED')) this.#identity = { generation, memberId };
    this.#check(error);
    const assignments = leader === memberId ? await this.#deal(members) : [];
    const synced = await this.#coordinator.call(
      SYNC_GROUP,
      { groupId, generation, memberId, assignments },
      errorOf,
      JOIN_WAIT_MS,
    );
    this.#check(synced.error);
    if (!synced.assignment?.length) return [];
    return decode(ASSIGNMENT, synced.assignment).topics.flatMap(({ topic, partitions }) =>
      partitions.map((partition) => ({ topic, partition })),
    );
  }

  /** Until the signal aborts. It rejects when the generation is over. */
  async beat(clock: Clock, signal: AbortSignal): Promise<void> {
    const everyMs = Math.min(this.#properties['heartbeat.interval.ms'], this.#properties['session.timeout.ms'] / 3);
    for (await pause(clock, everyMs, signal); !signal.aborted; await pause(clock, everyMs, signal)) {
      const { error } = await this.#coordinator.call(
        HEARTBEAT,
        { groupId: this.#coordinator.groupId, ...this.#identity },
        errorOf,
      );
      if (!signal.aborted) this.#check(error);
    }
  }

  async commit(positions: readonly PartitionOffset[]): Promise<void> {
    this.#check(await this.#coordinator.commit(positions, this.#identity));
  }

  /** If the coordinator cannot be told, our session runs out instead. */
  async leave(): Promise<void> {
    const { memberId } = this.#identity;
    this.#identity = NO_MEMBER;
    if (memberId)
      await this.#coordinator
        .call(LEAVE_GROUP, { groupId: this.#coordinator.groupId, memberId }, errorOf)
        .catch(() => undefined);
  }

  /** Gives each topic's partitions in turn to the members that want that topic, whether or not they have a leader. */
  async #deal(members: readonly { memberId: string; subscription: Buffer | undefined }[]) {
    const hands = members
      .map(({ memberId, subscription }) => ({
        memberId,
        topics: subscription ? decode(SUBSCRIPTION, subscription).topics : [],
        partitions: [] as TopicPartition[],
      }))
      .sort((a, b) => (a.memberId < b.memberId ? -1 : 1));
    let turn = 0;
    for (const [topic, { leaders }] of await this.#client.refresh([
      ...new Set(hands.flatMap(({ topics }) => topics)),
    ])) {
      const subscribers = hands.filter(({ topics }) => topics.includes(topic));
      for (const partition of leaders.keys())
        subscribers[turn++ % subscribers.length]?.partitions.push({ topic, partition });
    }
    return hands.map(({ memberId, partitions }) => ({
      memberId,
      assignment: encode(ASSIGNMENT, { topics: nest(partitions, ({ partition }) => partition) }),
    }));
  }

  #check(error: number): void {
    if (error === 0) return;
    if (isError(error, 'UNKNOWN_MEMBER_ID')) this.#identity = NO_MEMBER;
    const failure = this.#coordinator.failure(describeError(error));
    const isRebalance = isError(
      error,
      'REBALANCE_IN_PROGRESS',
      'ILLEGAL_GENERATION',
      'UNKNOWN_MEMBER_ID',
      'MEMBER_ID_REQUIRED',
    );
    throw isRebalance ? new Rebalance(failure.message) : failure;
  }
}
