import assert from 'node:assert';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { kafkaError } from '../../services/kafka/client.ts';
import { Coordinator, NO_MEMBER } from '../../services/kafka/coordinator.ts';
import { describeError } from '../../services/kafka/protocol/errors.ts';
import { KafkaReader } from '../../services/kafka/reader.ts';
import {
  type KafkaRecord,
  keyOf,
  type PartitionOffset,
  recordOf,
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
import { partitionOf, withOrigin } from '../dataset.ts';
import { type StateOptions, StateOwner } from '../state/owner.ts';
import type { Input, InputContext, Slice, SliceLimits, Standing } from './input.ts';

/** The offsets of one partition that a batch covers, from `fromOffset` up to, but not including, `untilOffset`. */
export interface OffsetRange extends TopicPartition {
  readonly fromOffset: number;
  readonly untilOffset: number;
}

/** A batch's position is a list of these. */
interface CutRange extends OffsetRange {
  /** Whether records are left after it, or may be. */
  readonly isBehind?: boolean;
}

export interface KafkaDirectOptions extends StateOptions {
  /** Where to start partitions for which the job has no offset of its own. They win over the group's. */
  readonly fromOffsets?: readonly PartitionOffset[];
  /** Most records a second from each partition. */
  readonly maxRatePerPartition?: number;
  /** Go on from the oldest record that is left when retention has deleted some that were not read. By default that is an error. */
  readonly skipLostOffsets?: boolean;
}

interface Opened {
  readonly context: InputContext;
  readonly cluster: Cluster<ConsumerProperties>;
  readonly reader: KafkaReader;
  readonly group: Coordinator | undefined;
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
  /** Most records of one partition in a batch. */
  readonly #partitionMax: number;
  readonly #offsets;
  /** Whether a batch has seen what topics there are. Offsets do not tell, as there may have been none. */
  readonly #looked;
  /** Where to start the partitions that no batch has committed yet. */
  readonly #starts = new Map<string, number>();
  /** The partitions that the job's very first look found. Any other is new, and is read whole. */
  #original: Set<string> | undefined;
  #opened: Opened | undefined;
  #mirroring: Promise<void> = Promise.resolve();
  #mirrored = '';
  #newest: unknown;
  /** Absent in a batch that has read nothing, as in an outage. */
  #origins: Map<string, boolean> | undefined;

  constructor(subscription: Subscription, params: KafkaParams, options: KafkaDirectOptions, batchMs: number) {
    this.givenName = options.name;
    this.owner = new StateOwner(this.kind, '', options.name, subscription);
    this.#offsets = this.owner.table<string, number>('offsets');
    this.#looked = this.owner.table<'looked', boolean>('looked');
    this.#subscription = subscription;
    this.#params = params;
    this.#options = options;
    const { maxRatePerPartition = Number.POSITIVE_INFINITY } = options;
    this.#partitionMax = Math.max(1, Math.floor((maxRatePerPartition * batchMs) / 1000));
  }

  async open(context: InputContext, pending: unknown): Promise<Slice<KafkaRecord> | undefined> {
    const cluster = await readParams(this.#params, CONSUMER_OPTION, context.log);
    const [reader, groupId] = [new KafkaReader(cluster), cluster.properties['group.id']];
    this.#opened = { context, cluster, reader, group: groupId ? new Coordinator(reader.client, groupId) : undefined };
    return pending ? this.#withReader((reader) => this.#read(reader, pending as CutRange[], undefined)) : undefined;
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
      return await this.#withReader(async (reader) => {
        const ranges = await this.#cut(reader, recordsMax);
        const slice = await this.#read(reader, ranges, bytesMax);
        return { ...slice, heldBack: slice.heldBack ?? this.#limitOf(ranges) };
      });
    } catch (error) {
      if (error instanceof HeadgateError && error.code === 'OFFSETS_LOST') throw error;
      // The job's other inputs and its windows go on through an outage.
      this.#state.context.receiver.failed(messageOf(error));
      return undefined;
    }
  }

  advance(position: unknown): void {
    const cut = position as CutRange[];
    this.ranges = cut.map(({ isBehind, ...range }) => range);
    this.#looked.set('looked', true);
    this.#origins = new Map(cut.map((range) => [keyOf(range), range.isBehind ?? false]));
    for (const range of this.ranges) this.#offsets.set(keyOf(range), range.untilOffset);
  }

  standing(): Standing {
    return this.#origins ? { origins: this.#origins, hasUnseen: false } : { hasUnseen: true };
  }

  /** Copies the offsets to the consumer group, for lag monitors. The job itself never goes by them again. */
  committed(): void {
    this.#origins = undefined;
    const positions = this.ranges.map(({ topic, partition, untilOffset }) => ({
      topic,
      partition,
      offset: untilOffset,
    }));
    const { context, cluster, group } = this.#state;
    if (!group || positions.length === 0) return;
    this.#newest = positions;
    this.#mirroring = this.#mirroring
      .then(async () => {
        // Behind a slow coordinator, only the newest are worth the wait.
        if (positions !== this.#newest || JSON.stringify(positions) === this.#mirrored) return;
        const error = await group.commit(positions, NO_MEMBER);
        if (error) throw group.failure(describeError(error));
        this.#mirrored = JSON.stringify(positions);
      })
      .catch((error) => context.receiver.failed('cannot copy the offsets to the group', kafkaError(cluster, error)));
  }

  async close(): Promise<void> {
    await this.#mirroring;
    this.#opened?.reader.client.close();
  }

  get #state(): Opened {
    assert(this.#opened, 'an input is opened before it is used');
    return this.#opened;
  }

  async #withReader<T>(work: (reader: KafkaReader) => Promise<T>): Promise<T> {
    const { cluster, reader, context } = this.#state;
    const result = await work(reader).catch((error) => Promise.reject(kafkaError(cluster, error)));
    if (reader.problem) context.receiver.failed(kafkaError(cluster, reader.problem).message);
    return result;
  }

  /** Every partition that there is now and whose start is known, with the offset to go on from. */
  async #positions(reader: KafkaReader): Promise<PartitionOffset[]> {
    const { cluster, group } = this.#state;
    const partitions = await reader.partitions(this.#subscription);
    const known = (each: TopicPartition): number | undefined =>
      this.#offsets.get(keyOf(each)) ?? this.#starts.get(keyOf(each));
    const fresh = partitions.filter((each) => known(each) === undefined);
    const isFirstLook = fresh.length === partitions.length && !this.#looked.get('looked');
    this.#original ??= new Set(isFirstLook ? fresh.map(keyOf) : []);
    const reset = cluster.properties['auto.offset.reset'] ?? 'latest';
    const given = new Map(this.#options.fromOffsets?.map((position) => [keyOf(position), position.offset]));
    const starts = new Map([...((await group?.committed(fresh)) ?? []), ...given]);
    const unset = fresh.filter((each) => !starts.has(keyOf(each)));
    const original = unset.filter((each) => this.#original?.has(keyOf(each)));
    if (reset === 'none' && original[0])
      throw new HeadgateError(
        'OFFSETS_LOST',
        `there is no offset to start ${keyOf(original[0])} from; give fromOffsets, or set auto.offset.reset`,
      );
    const atEnd = new Set(/latest|largest/.test(reset) ? original : []);
    const found = [
      await reader.offsets([...atEnd], 'latest'),
      await reader.offsets(
        unset.filter((each) => !atEnd.has(each)),
        'earliest',
      ),
    ];
    for (const [key, start] of [...starts, ...found.flatMap((offsets) => [...offsets])]) this.#starts.set(key, start);
    return partitions
      .filter((each) => known(each) !== undefined)
      .map((each) => ({ ...each, offset: known(each) as number }));
  }

  async #cut(reader: KafkaReader, recordsMax: number): Promise<CutRange[]> {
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
      const [leader, first] = [reader.client.leaderOf(from), earliest.get(keyOf(range))];
      if (!leader || first === undefined || !(await reader.fetch(leader, [from], false))[0]?.isOutOfRange) continue;
      range.fromOffset = range.untilOffset = this.#afterLoss(from, first);
    }
    const lag = whole.reduce((sum, { fromOffset, untilOffset }) => sum + untilOffset - fromOffset, 0);
    return whole.map(({ topic, partition, fromOffset, untilOffset }) => {
      const share = Math.ceil((untilOffset - fromOffset) * Math.min(1, recordsMax / lag));
      const end = fromOffset + Math.min(share, this.#partitionMax);
      const isBehind = end < untilOffset || !latest.has(keyOf({ topic, partition }));
      return { topic, partition, fromOffset, untilOffset: end, isBehind };
    });
  }

  #limitOf(ranges: readonly CutRange[]): Slice<KafkaRecord>['heldBack'] {
    const sizes = ranges.filter(({ isBehind }) => isBehind).map((range) => range.untilOffset - range.fromOffset);
    if (sizes.some((size) => size > 0 && size < this.#partitionMax)) return { by: 'records' };
    const advice = 'as maxRatePerPartition allows no more: raise it';
    return sizes.includes(this.#partitionMax) ? { by: 'capacity', advice } : undefined;
  }

  #afterLoss({ topic, partition, offset }: PartitionOffset, earliest: number): number {
    const cause = `offset ${offset} of ${topic}-${partition} is not there: retention has deleted it, or the topic was made anew`;
    if (!this.#options.skipLostOffsets)
      throw new HeadgateError('OFFSETS_LOST', `${cause}. To go on from ${earliest}, set skipLostOffsets`);
    this.#state.context.log.warn(`${cause}; going on from ${earliest}`);
    return earliest;
  }

  /** Fetches the ranges. Past `bytesMax`, or where a partition fails, they are cut short. A replay has none, and needs them whole. */
  async #read(
    reader: KafkaReader,
    wanted: readonly CutRange[],
    bytesMax: number | undefined,
  ): Promise<Slice<KafkaRecord>> {
    const parts = new Map(
      wanted.map((range) => [keyOf(range), { range, next: range.fromOffset, records: [] as KafkaRecord[] }]),
    );
    const failed = new Set<string>();
    let bytesLeft = bytesMax ?? Number.POSITIVE_INFINITY;
    while (bytesLeft > 0) {
      const open = [...parts.values()].filter(
        ({ range, next }) => next < range.untilOffset && !failed.has(keyOf(range)),
      );
      if (open.length === 0) break;
      const leaders = await reader.byLeader(open.map(({ range, next }) => ({ ...range, offset: next })));
      const fetches = (
        await Promise.all(Array.from(leaders.values(), ({ leader, own }) => reader.fetch(leader, own, false)))
      ).flat();
      const before = open.map(({ next }) => next);
      for (const { from, records, next, isOutOfRange } of fetches) {
        const part = parts.get(keyOf(from));
        if (!part) continue;
        const earliest = isOutOfRange ? (await reader.offsets([from], 'earliest')).get(keyOf(from)) : undefined;
        if (earliest === undefined) part.next = next;
        else part.next = this.#afterLoss(from, earliest) > from.offset ? earliest : part.range.untilOffset;
        for (const record of records) {
          if (record.offset >= part.range.untilOffset) break;
          part.records.push(recordOf(record));
          bytesLeft -= record.valueEnd - record.valueStart + 300;
        }
      }
      // A partition may get nothing because others filled the answer, but not all of them.
      const isStuck = open.every(({ next }, i) => next === before[i]);
      for (const key of open.map(({ range }) => keyOf(range))) if (isStuck || reader.problems.has(key)) failed.add(key);
      if (failed.size > 0 && bytesMax === undefined)
        throw new Error(reader.problem ?? 'a fetch gave nothing of what should be there');
    }
    const all = [...parts.values()];
    return {
      position: all.map(({ range, next }) =>
        next < range.untilOffset ? { ...range, untilOffset: next, isBehind: true } : range,
      ),
      count: all.reduce((sum, { records }) => sum + records.length, 0),
      dataset: all.map(({ range, records }) => withOrigin(partitionOf(records), keyOf(range))),
      heldBack: bytesLeft <= 0 && all.some(({ range, next }) => next < range.untilOffset) ? { by: 'bytes' } : undefined,
    };
  }
}
