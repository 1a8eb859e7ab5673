import { HeadgateError } from '../../base/errors/error.ts';
import { untilAborted } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { type Clock, pause } from '../../base/time/clock.ts';
import { kafkaError } from './library.ts';
import { type Fetched, KafkaReader } from './reader.ts';
import { keyOf, type PartitionOffset, type Subscription, type TopicPartition } from './record.ts';
import type { Cluster, ConsumerProperties } from './settings.ts';

export interface MemberOptions {
  readonly cluster: Cluster<ConsumerProperties>;
  readonly groupId: string;
  readonly subscription: Subscription;
  /** Where to start without an offset, unless `auto.offset.reset` says. */
  readonly defaultReset: 'earliest' | 'latest';
  readonly clock: Clock;
  /** Gets the group's offsets for the partitions that are now ours, and gives those to read from. */
  onAssigned(committed: readonly PartitionOffset[]): readonly PartitionOffset[] | Promise<readonly PartitionOffset[]>;
  /** The partition's next fetch waits for it. If it rejects, the member starts afresh. */
  onFetched(fetched: Fetched): Promise<void>;
  /** Undefined once it works again. */
  onProblem(message: string | undefined): void;
}

/** Reads as a member of a consumer group, which Java's consumers may share, until it is stopped. It recovers by itself. */
export class GroupMember {
  readonly #options: MemberOptions;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #reader: KafkaReader | undefined;
  #assigned = new Set<string>();

  constructor(options: MemberOptions) {
    this.#options = options;
    this.#running = this.#run();
  }

  /** Offsets of partitions that are no longer ours are left out. */
  async commit(positions: readonly PartitionOffset[]): Promise<void> {
    try {
      if (!this.#reader) throw new Error('not connected');
      await this.#reader.commit(positions.filter((position) => this.#assigned.has(keyOf(position))));
    } catch (error) {
      throw kafkaError(this.#options.cluster, error);
    }
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    await untilAborted(this.#running, deadline);
  }

  async #run(): Promise<void> {
    const { cluster, groupId, clock, onProblem } = this.#options;
    const { signal } = this.#stopping;
    const backoff = new Backoff(clock, { firstMs: 250 });
    while (!signal.aborted) {
      try {
        this.#reader = await KafkaReader.open(cluster, groupId);
        await this.#session(this.#reader, () => {
          backoff.reset();
          onProblem(undefined);
        });
      } catch (error) {
        if (!signal.aborted) onProblem(kafkaError(cluster, error).message);
        await backoff.wait(signal);
      }
      const reader = this.#reader;
      this.#reader = undefined;
      await reader?.close();
    }
  }

  /** Ends when the topics or their partitions have changed, since joining anew is what makes the group deal them out again. */
  async #session(reader: KafkaReader, onWorking: () => void): Promise<void> {
    const { subscription, cluster, clock } = this.#options;
    const { signal } = this.#stopping;
    const { client } = reader;
    const known = await reader.partitions(subscription);
    let failure: unknown;
    let generation = new AbortController();
    const fail = (error: unknown): void => {
      failure = error;
      generation.abort();
    };
    client.on('error', fail).on('consumer:heartbeat:error', ({ error }) => fail(error));
    client.on('consumer:group:join', () => generation.abort());
    for (const topic of new Set(known.map((each) => each.topic))) client.topics.track(topic);
    await untilAborted(client.joinGroup({}), signal);

    for (let hasChanged = false; !signal.aborted && !hasChanged && !failure; ) {
      generation = new AbortController();
      const current = generation;
      const end = (): void => current.abort();
      const assigned = (client.assignments ?? []).flatMap(({ topic, partitions }) =>
        partitions.map((partition) => ({ topic, partition })),
      );
      this.#assigned = new Set(assigned.map(keyOf));
      const positions = await this.#options.onAssigned(await this.#startOffsets(reader, assigned));
      onWorking();
      signal.addEventListener('abort', end);
      if (signal.aborted) end();
      const leaders = await reader.byLeader(positions);
      const reading = Array.from(leaders, ([leader, own]) =>
        this.#read(reader, leader, own, current.signal).catch(fail),
      );
      while (!current.signal.aborted) {
        await pause(clock, cluster.properties['metadata.max.age.ms'], current.signal);
        const now = await untilAborted(
          current.signal.aborted ? Promise.resolve(known) : reader.partitions(subscription),
          signal,
        ).catch(fail);
        hasChanged = now !== undefined && now.map(keyOf).join() !== known.map(keyOf).join();
        if (hasChanged) end();
      }
      await Promise.all(reading);
      signal.removeEventListener('abort', end);
    }
    if (failure) throw failure;
  }

  async #read(
    reader: KafkaReader,
    leader: string,
    start: readonly PartitionOffset[],
    stop: AbortSignal,
  ): Promise<void> {
    const positions = new Map(start.map((position) => [keyOf(position), position]));
    while (!stop.aborted) {
      for (const fetched of (await untilAborted(reader.fetch(leader, [...positions.values()], true), stop)) ?? []) {
        if (stop.aborted) return;
        const next = fetched.isOutOfRange ? await this.#recover(reader, fetched.from) : fetched.next;
        await this.#options.onFetched({ ...fetched, next });
        // A partition that has had records goes to the back, so that it cannot use up every fetch.
        if (next !== fetched.from.offset) positions.delete(keyOf(fetched.from));
        positions.set(keyOf(fetched.from), { ...fetched.from, offset: next });
      }
    }
  }

  /** Goes on from the oldest record that is left, which loses the least, and says so. */
  async #recover(reader: KafkaReader, from: PartitionOffset): Promise<number> {
    const earliest = (await reader.offsets([from], 'earliest')).get(keyOf(from)) ?? 0;
    const cause = `offset ${from.offset} of ${from.topic}-${from.partition} is not there any more, probably because of retention`;
    if (this.#options.cluster.properties['auto.offset.reset'] === 'none') {
      throw new HeadgateError('OFFSETS_LOST', `${cause}; to go on from ${earliest}, set auto.offset.reset to earliest`);
    }
    this.#options.onProblem(`${cause}; going on from ${earliest}`);
    this.#options.onProblem(undefined);
    return earliest;
  }

  async #startOffsets(reader: KafkaReader, assigned: readonly TopicPartition[]): Promise<PartitionOffset[]> {
    const { cluster, defaultReset, groupId } = this.#options;
    const committed = await reader.committed(assigned);
    const fresh = assigned.filter((each) => !committed.has(keyOf(each)));
    const reset = cluster.properties['auto.offset.reset'] ?? defaultReset;
    if (reset === 'none' && fresh[0]) {
      throw new HeadgateError(
        'OFFSETS_LOST',
        `the group ${groupId} has no offset for ${keyOf(fresh[0])}; set auto.offset.reset to earliest or latest`,
      );
    }
    // A partition that was added to a topic which the group reads is read whole.
    const isAdded = ({ topic }: TopicPartition): boolean =>
      assigned.some((each) => each.topic === topic && committed.has(keyOf(each)));
    const [earliest, latest] = [await reader.offsets(fresh, 'earliest'), await reader.offsets(fresh, 'latest')];
    const startOf = (each: TopicPartition): number =>
      committed.get(keyOf(each)) ??
      (/earliest|smallest/.test(reset) || isAdded(each) ? earliest : latest).get(keyOf(each)) ??
      0;
    // Or "latest" would mean something later after each restart, and skip what came in between.
    await reader.commit(fresh.map((each) => ({ ...each, offset: startOf(each) })));
    return assigned.map((each) => ({ ...each, offset: startOf(each) }));
  }
}
