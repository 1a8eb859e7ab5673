import assert from 'node:assert';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { kafkaError } from '../../services/kafka/library.ts';
import { KafkaReader } from '../../services/kafka/reader.ts';
import {
  type KafkaRecord,
  keyOf,
  type PartitionOffset,
  type Subscription,
  type TopicPartition,
} from '../../services/kafka/record.ts';
import {
  type Cluster,
  CONSUMER_OPTION,
  type ConsumerProperties,
  type KafkaParams,
  readParams,
} from '../../services/kafka/settings.ts';
import { partitionOf } from '../dataset.ts';
import { type StateOptions, StateOwner } from '../state/owner.ts';
import type { Input, InputContext, Slice, SliceLimits } from './input.ts';

/** The offsets of one partition that a batch covers, from `fromOffset` up to, but not including, `untilOffset`. */
export interface OffsetRange extends TopicPartition {
  readonly fromOffset: number;
  readonly untilOffset: number;
}

export interface KafkaDirectOptions extends StateOptions {
  /** Where to start partitions for which the job has no offset of its own. They win over the group's. */
  readonly fromOffsets?: readonly PartitionOffset[];
  /** Most records a second from each partition. */
  readonly maxRatePerPartition?: number;
  /** Go on from the oldest record that is left when retention has deleted some that were not read. By default that is an error. */
  readonly skipLostOffsets?: boolean;
}

/** Reads Kafka with no receiver. Its offsets are state of the job, so they commit with the results. */
export class KafkaDirectInput implements Input<KafkaRecord> {
  readonly kind = 'kafkaDirectStream';
  readonly givenName: string | undefined;
  readonly owner: StateOwner;
  readonly drains = false;
  /** Those of the batch under way. */
  ranges: readonly OffsetRange[] = [];
  readonly #subscription: Subscription;
  readonly #params: KafkaParams;
  readonly #options: KafkaDirectOptions;
  readonly #batchMs: number;
  readonly #offsets;
  /** Where to start the partitions that no batch has committed yet. */
  readonly #starts = new Map<string, number>();
  #opened: { context: InputContext; cluster: Cluster<ConsumerProperties> } | undefined;
  #reader: Promise<KafkaReader> | undefined;
  #mirroring: Promise<void> = Promise.resolve();
  #mirrored = '';

  constructor(subscription: Subscription, params: KafkaParams, options: KafkaDirectOptions, batchMs: number) {
    this.givenName = options.name;
    this.owner = new StateOwner(this.kind, '', options.name);
    this.#offsets = this.owner.table<string, number>('offsets');
    this.#subscription = subscription;
    this.#params = params;
    this.#options = options;
    this.#batchMs = batchMs;
  }

  async open(context: InputContext, pending: unknown): Promise<Slice<KafkaRecord> | undefined> {
    this.#opened = { context, cluster: await readParams(this.#params, CONSUMER_OPTION, context.log) };
    return pending
      ? this.#withReader((reader) => this.#read(reader, pending as OffsetRange[], Number.POSITIVE_INFINITY))
      : undefined;
  }

  /** Fixes what "latest" means now, rather than at the first batch. */
  async start(): Promise<void> {
    const { receiver } = this.#state.context;
    receiver.started();
    await this.#withReader((reader) => this.#positions(reader)).catch((error) => receiver.failed(messageOf(error)));
  }

  async next({ recordsMax, bytesMax }: SliceLimits): Promise<Slice<KafkaRecord> | undefined> {
    this.ranges = [];
    try {
      return await this.#withReader(async (reader) =>
        this.#read(reader, await this.#cut(reader, recordsMax), bytesMax),
      );
    } catch (error) {
      if (error instanceof HeadgateError && error.code === 'OFFSETS_LOST') throw error;
      // The job's other inputs and its windows go on through an outage.
      this.#state.context.receiver.failed(messageOf(error));
      return undefined;
    }
  }

  advance(position: unknown): void {
    this.ranges = position as OffsetRange[];
    for (const range of this.ranges) this.#offsets.set(keyOf(range), range.untilOffset);
  }

  /** Copies the offsets to the consumer group, for lag monitors. The job itself never goes by them again. */
  committed(): void {
    const positions = this.ranges.map(({ topic, partition, untilOffset }) => ({
      topic,
      partition,
      offset: untilOffset,
    }));
    const { context, cluster } = this.#state;
    if (!cluster.properties['group.id'] || positions.length === 0) return;
    this.#mirroring = this.#mirroring
      .then(async () => {
        if (JSON.stringify(positions) === this.#mirrored) return;
        await this.#reader?.then((reader) => reader.commit(positions));
        this.#mirrored = JSON.stringify(positions);
      })
      .catch((error) => context.receiver.failed('cannot copy the offsets to the group', kafkaError(cluster, error)));
  }

  async close(): Promise<void> {
    await this.#mirroring;
    await this.#disconnect();
  }

  get #state(): { context: InputContext; cluster: Cluster<ConsumerProperties> } {
    assert(this.#opened, 'an input is opened before it is used');
    return this.#opened;
  }

  async #withReader<T>(work: (reader: KafkaReader) => Promise<T>): Promise<T> {
    const { cluster } = this.#state;
    this.#reader ??= KafkaReader.open(cluster, cluster.properties['group.id']);
    try {
      return await work(await this.#reader);
    } catch (error) {
      await this.#disconnect();
      throw kafkaError(cluster, error);
    }
  }

  async #disconnect(): Promise<void> {
    const reader = this.#reader;
    this.#reader = undefined;
    await reader?.then(
      (opened) => opened.close(),
      () => undefined,
    );
  }

  /** Every partition that there is now, with the offset to go on from. */
  async #positions(reader: KafkaReader): Promise<PartitionOffset[]> {
    const { properties } = this.#state.cluster;
    const partitions = await reader.partitions(this.#subscription);
    const known = (each: TopicPartition): number | undefined =>
      this.#offsets.get(keyOf(each)) ?? this.#starts.get(keyOf(each));
    const fresh = partitions.filter((each) => known(each) === undefined);
    // One that appears while the job is running is read whole.
    const reset = fresh.length < partitions.length ? 'earliest' : (properties['auto.offset.reset'] ?? 'latest');
    const given = new Map(this.#options.fromOffsets?.map((position) => [keyOf(position), position.offset]));
    const committed = await reader.committed(properties['group.id'] ? fresh : []);
    const fallback = await reader.offsets(
      reset === 'none' ? [] : fresh,
      /earliest|smallest/.test(reset) ? 'earliest' : 'latest',
    );
    for (const key of fresh.map(keyOf)) {
      const start = given.get(key) ?? committed.get(key) ?? fallback.get(key);
      if (start === undefined)
        throw new HeadgateError(
          'OFFSETS_LOST',
          `there is no offset to start ${key} from; give fromOffsets, or set auto.offset.reset`,
        );
      this.#starts.set(key, start);
    }
    return partitions.map((each) => ({ ...each, offset: known(each) as number }));
  }

  async #cut(reader: KafkaReader, recordsMax: number): Promise<OffsetRange[]> {
    const positions = await this.#positions(reader);
    const [earliest, latest] = [await reader.offsets(positions, 'earliest'), await reader.offsets(positions, 'latest')];
    const whole = positions.map(({ topic, partition, offset }) => {
      const [first = 0, end = offset] = [earliest, latest].map((offsets) => offsets.get(keyOf({ topic, partition })));
      const fromOffset = offset < first ? this.#afterLoss({ topic, partition, offset }, first) : offset;
      return { topic, partition, fromOffset, untilOffset: Math.max(fromOffset, end), isPastEnd: offset > end };
    });
    // An offset may lie past the last stable one. Whether it lies past the partition's very end, only a fetch tells.
    for (const range of whole.filter(({ isPastEnd }) => isPastEnd)) {
      const from = { ...range, offset: range.fromOffset };
      const [[leader] = ['']] = await reader.byLeader([from]);
      if (!(await reader.fetch(leader, [from], false))[0]?.isOutOfRange) continue;
      range.fromOffset = range.untilOffset = this.#afterLoss(from, earliest.get(keyOf(range)) ?? 0);
    }
    const lag = whole.reduce((sum, { fromOffset, untilOffset }) => sum + untilOffset - fromOffset, 0);
    const ownMax = Math.max(
      1,
      Math.floor(((this.#options.maxRatePerPartition ?? Number.POSITIVE_INFINITY) * this.#batchMs) / 1000),
    );
    return whole.map(({ topic, partition, fromOffset, untilOffset }) => {
      const share = Math.ceil((untilOffset - fromOffset) * Math.min(1, recordsMax / lag));
      return { topic, partition, fromOffset, untilOffset: fromOffset + Math.min(share, ownMax) };
    });
  }

  #afterLoss({ topic, partition, offset }: PartitionOffset, earliest: number): number {
    const cause = `offset ${offset} of ${topic}-${partition} is not there: retention has deleted it, or the topic was made anew`;
    if (!this.#options.skipLostOffsets)
      throw new HeadgateError('OFFSETS_LOST', `${cause}. To go on from ${earliest}, set skipLostOffsets`);
    this.#state.context.log.warn(`${cause}; going on from ${earliest}`);
    return earliest;
  }

  /** Fetches the ranges. Past `bytesMax`, they are cut short to what has been fetched. */
  async #read(reader: KafkaReader, wanted: readonly OffsetRange[], bytesMax: number): Promise<Slice<KafkaRecord>> {
    const parts = new Map(
      wanted.map((range) => [keyOf(range), { range, next: range.fromOffset, records: [] as KafkaRecord[] }]),
    );
    for (let bytes = 0; bytes < bytesMax; ) {
      const open = [...parts.values()].filter(({ range, next }) => next < range.untilOffset);
      if (open.length === 0) break;
      const leaders = await reader.byLeader(open.map(({ range, next }) => ({ ...range, offset: next })));
      const fetches = (
        await Promise.all(Array.from(leaders, ([leader, own]) => reader.fetch(leader, own, false)))
      ).flat();
      if (fetches.every(({ from, next, isOutOfRange }) => next === from.offset && !isOutOfRange))
        throw new Error('a fetch gave nothing of what should be there');
      for (const { from, records, next, isOutOfRange } of fetches) {
        const part = parts.get(keyOf(from));
        if (!part) continue;
        const earliest = isOutOfRange
          ? this.#afterLoss(from, (await reader.offsets([from], 'earliest')).get(keyOf(from)) ?? 0)
          : undefined;
        part.next = earliest === undefined ? next : earliest > from.offset ? earliest : part.range.untilOffset;
        for (const record of records) {
          if (record.offset >= part.range.untilOffset) break;
          part.records.push(record);
          bytes += (record.value?.length ?? 0) + 300;
        }
      }
    }
    const all = [...parts.values()];
    return {
      position: all.map(({ range, next }) => ({ ...range, untilOffset: Math.min(next, range.untilOffset) })),
      count: all.reduce((sum, { records }) => sum + records.length, 0),
      dataset: all.map(({ records }) => partitionOf(records)),
    };
  }
}
