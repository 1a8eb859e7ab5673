import { systemClock } from '../../base/time/clock.ts';
import type { KafkaClient } from './client.ts';
import type { Message } from './message.ts';
import { partitionForKey } from './partitioner.ts';
import { describeError, isError } from './protocol/errors.ts';
import { keyOf, type TopicPartition } from './record.ts';

/** Brokers call a topic unknown while they create it. One that they still do after this long is not coming. */
const CREATION_MS = 5000;

/** Records without a key keep away from a partition for this long after it has failed. */
const AVOIDANCE_MS = 10_000;

const FRESH_MS = 500;
const REMEMBERED_MAX = 10_000;

/** Asking about one of these would make the brokers create it. */
export const INTERNAL_TOPICS = [
  '__consumer_offsets',
  '__transaction_state',
  '__share_group_state',
  '__cluster_metadata',
];

/** Why a record has no partition now. If that `isFinal`, waiting will not help. */
export interface Obstacle {
  readonly cause: string;
  readonly isFinal: boolean;
}

/** Chooses partitions, and remembers which have failed. */
export class Router {
  readonly #client: KafkaClient;
  readonly #failedAt = new Map<string, number>();
  readonly #unknownSince = new Map<string, number>();
  #turn = Math.floor(Math.random() * 1000);

  constructor(client: KafkaClient) {
    this.#client = client;
  }

  /** Whether its last request failed. */
  hasFailed(target: TopicPartition): boolean {
    return this.#failedAt.has(keyOf(target));
  }

  noteOutcome(target: TopicPartition, hasFailed: boolean): void {
    if (this.#failedAt.size > REMEMBERED_MAX) this.#failedAt.clear();
    if (hasFailed) this.#failedAt.set(keyOf(target), systemClock.monotonic());
    else this.#failedAt.delete(keyOf(target));
    if (hasFailed) this.#client.doubt(target.topic);
  }

  /** For some of one topic's records. Those without a key stay together, in a partition that works. */
  forTopic(topic: string): (message: Message) => number | Obstacle {
    const obstacle = this.#obstacleOf(topic);
    const leaders = this.#client.topic(topic)?.leaders ?? [];
    let shared: number | undefined;
    return ({ partition, key }) => {
      if (obstacle) return obstacle;
      if (partition !== undefined && !(partition in leaders))
        return {
          cause: `${topic} has no partition ${partition}, but ${leaders.length}`,
          isFinal: this.#isCurrent(topic),
        };
      if (partition !== undefined || key) return partition ?? partitionForKey(key as Uint8Array, leaders.length);
      shared ??= this.#nextWorking(topic, leaders);
      return shared;
    };
  }

  /** Partitions can be added, so one is only called missing on fresh word. */
  #isCurrent(topic: string): boolean {
    const isCurrent = systemClock.monotonic() - (this.#client.topic(topic)?.fetchedAt ?? 0) < FRESH_MS;
    if (!isCurrent) this.#client.doubt(topic);
    return isCurrent;
  }

  #nextWorking(topic: string, leaders: readonly unknown[]): number {
    const failedAt = (partition: number): number =>
      this.#failedAt.get(keyOf({ topic, partition })) ?? Number.NEGATIVE_INFINITY;
    const led = [...leaders.keys()].filter((partition) => leaders[partition]);
    const working = led.filter((partition) => systemClock.monotonic() - failedAt(partition) > AVOIDANCE_MS);
    const choices = working.length > 0 ? working : led;
    return choices[this.#turn++ % choices.length] ?? 0;
  }

  #obstacleOf(topic: string): Obstacle | undefined {
    const { error = 0, isInternal = INTERNAL_TOPICS.includes(topic), leaders = [] } = this.#client.topic(topic) ?? {};
    if (isInternal) return { cause: `${topic} is Kafka's own topic, and takes no records`, isFinal: true };
    const isUnknown = isError(error, 'UNKNOWN_TOPIC_OR_PARTITION');
    if (!isUnknown) this.#unknownSince.delete(topic);
    if (this.#unknownSince.size > REMEMBERED_MAX) this.#unknownSince.clear();
    if (leaders.length > 0) return undefined;
    const [now, since] = [systemClock.monotonic(), this.#unknownSince.get(topic)];
    if (isUnknown && since === undefined) this.#unknownSince.set(topic, now);
    this.#client.doubt(topic);
    const isFinal =
      isError(error, 'INVALID_TOPIC', 'TOPIC_AUTHORIZATION_FAILED') || now - (since ?? now) >= CREATION_MS;
    return { cause: `${topic}: ${error ? describeError(error) : 'it has no partitions'}`, isFinal };
  }
}
