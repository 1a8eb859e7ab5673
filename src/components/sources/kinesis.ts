import { createRequire } from 'node:module';
import type { GetShardIteratorCommandInput, Kinesis, Shard } from '@aws-sdk/client-kinesis';
import { pause } from '../../base/time/clock.ts';
import { opt } from '../../config/options.ts';
import { needsPackage, reconnecting } from './intake/broker-session.ts';
import { defineSource, type SourceContext } from './source.ts';

/** A shard allows five reads a second, shared by all its readers. */
const BUSY_PAUSE_MS = 250;
const IDLE_PAUSE_MS = 1000;
const RELIST_MS = 60_000;

/** A shard's position once all of it has been read. Until then it is the last sequence number. */
const FINISHED = 'finished';
/** The key of the time that `latest` meant at the very first start. */
const START = 'start';

/** Reads the shards of one stream. Sequence numbers commit with their events, so each record is stored exactly once. */
class StreamReader {
  readonly #kinesis: Kinesis;
  readonly #stream: string;
  readonly #context: SourceContext;
  readonly #positions: Map<string, string>;
  readonly #iterators = new Map<string, string>();

  constructor(kinesis: Kinesis, stream: string, positions: Map<string, string>, context: SourceContext) {
    this.#kinesis = kinesis;
    this.#stream = stream;
    this.#positions = positions;
    this.#context = context;
  }

  async run(onConnected: () => void): Promise<void> {
    const { clock, stopping } = this.#context;
    while (!stopping.aborted) {
      const shards = await this.#readableShards();
      const listedAt = clock.monotonic();
      onConnected();
      while (
        !stopping.aborted &&
        clock.monotonic() - listedAt < RELIST_MS &&
        !shards.some((id) => this.#isFinished(id))
      ) {
        const results = await Promise.allSettled(shards.map((id) => this.#read(id)));
        for (const result of results) if (result.status === 'rejected') throw result.reason;
        await pause(
          clock,
          results.some((result) => result.status === 'fulfilled' && result.value) ? BUSY_PAUSE_MS : IDLE_PAUSE_MS,
          stopping,
        );
      }
    }
  }

  #isFinished(id: string): boolean {
    return this.#positions.get(id) === FINISHED;
  }

  /** After a split or a merge, a shard waits for its parents, which keeps each key's records in order. */
  async #readableShards(): Promise<string[]> {
    const shards: Shard[] = [];
    let NextToken: string | undefined;
    do {
      const page = await this.#kinesis.listShards(NextToken ? { NextToken } : { StreamName: this.#stream });
      shards.push(...(page.Shards ?? []));
      NextToken = page.NextToken;
    } while (NextToken);
    const listed = shards.map(({ ShardId }) => ShardId);
    const expired = [...this.#positions.keys()].filter((id) => id !== START && !listed.includes(id));
    await this.#context.positions.write(expired.map((id) => [id, undefined]));
    for (const id of expired) this.#positions.delete(id);
    const isOpen = (id: string | undefined): id is string =>
      id !== undefined && listed.includes(id) && !this.#isFinished(id);
    return shards
      .filter(({ ParentShardId, AdjacentParentShardId }) => !isOpen(ParentShardId) && !isOpen(AdjacentParentShardId))
      .map(({ ShardId }) => ShardId)
      .filter(isOpen);
  }

  /** Gives true if there were records. */
  async #read(shard: string): Promise<boolean> {
    const ShardIterator =
      this.#iterators.get(shard) ?? (await this.#kinesis.getShardIterator(this.#startOf(shard))).ShardIterator;
    const { Records: records = [], NextShardIterator: next } = await this.#kinesis.getRecords({ ShardIterator });
    const events = records.map(
      ({ Data = Buffer.alloc(0), PartitionKey = '', SequenceNumber = '', ApproximateArrivalTimestamp: time }) => ({
        headers: {
          key: PartitionKey,
          shard,
          sequenceNumber: SequenceNumber,
          timestamp: String(time?.getTime() ?? this.#context.clock.now()),
        },
        body: Data,
      }),
    );
    await this.#context.feed(events, (count) => [[shard, records[count - 1]?.SequenceNumber]]);
    if (next) this.#iterators.set(shard, next);
    else await this.#context.positions.write([[shard, FINISHED]]);
    if (!next) this.#positions.set(shard, FINISHED);
    return records.length > 0;
  }

  #startOf(ShardId: string): GetShardIteratorCommandInput {
    const [last, start, shard] = [
      this.#positions.get(ShardId),
      Number(this.#positions.get(START)),
      { StreamName: this.#stream, ShardId },
    ];
    if (last) return { ...shard, ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: last };
    return start
      ? { ...shard, ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(start) }
      : { ...shard, ShardIteratorType: 'TRIM_HORIZON' };
  }
}

export const kinesisSource = defineSource({
  type: 'kinesis',
  summary:
    "Reads every shard of a Kinesis stream, exactly once, with the AWS SDK's usual credentials. Records that the Kinesis Producer Library has aggregated stay so. It needs the package `@aws-sdk/client-kinesis`.",
  options: {
    stream: opt.string({
      doc: "The stream's name. Positions are kept under the source's name, so give the source a new one for another stream.",
    }),
    region: opt.optional(opt.string({ doc: "By default the SDK's." })),
    endpoint: opt.optional(opt.string({ doc: "A URL in place of AWS's." })),
    startAt: opt.choice({
      doc: 'Where to begin at the very first start.',
      of: ['earliest', 'latest'],
      default: 'earliest',
    }),
  },
  check: needsPackage('@aws-sdk/client-kinesis'),
  describe: ({ stream }) => stream,
  async create({ stream, region, endpoint, startAt }, context) {
    const { Kinesis } = await import('@aws-sdk/client-kinesis');
    // The SDK's own choice for Kinesis is HTTP/2, which proxies and emulators often lack. This package comes with the SDK.
    const { NodeHttpHandler } = createRequire(createRequire(import.meta.url).resolve('@aws-sdk/client-kinesis'))(
      '@smithy/node-http-handler',
    );
    const { positions, clock } = context;
    if (!(await positions.read()).has(START))
      await positions.write([[START, String(startAt === 'latest' ? clock.now() : 0)]]);
    return reconnecting(`the Kinesis stream ${stream}`, context, async (onConnected) => {
      const requestHandler = new NodeHttpHandler({ connectionTimeout: 20_000, socketTimeout: 60_000 });
      const kinesis = new Kinesis({ region, endpoint, requestHandler });
      try {
        await new StreamReader(kinesis, stream, await positions.read(), context).run(onConnected);
      } finally {
        kinesis.destroy();
      }
    });
  },
});
