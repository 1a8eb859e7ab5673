import { createRequire } from 'node:module';
import type { GetShardIteratorCommandInput, Kinesis, Shard } from '@aws-sdk/client-kinesis';
import { messageOf, toError } from '../../base/errors/error.ts';
import { untilAborted, withDeadline } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { pause } from '../../base/time/clock.ts';
import { Condition } from '../../base/time/condition.ts';
import { opt } from '../../config/options.ts';
import { needsPackage } from './intake/broker-session.ts';
import { defineSource, type SourceContext } from './source.ts';

/** A shard allows five reads a second, shared by all its readers. */
const BUSY_PAUSE_MS = 250;
const IDLE_PAUSE_MS = 1000;
const RELIST_MS = 60_000;

/** A shard that hangs must not keep the others waiting for a socket. */
const EVERY_SHARD = { maxSockets: Number.POSITIVE_INFINITY };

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
  /** The shards that are being read. */
  readonly #reading = new Map<string, Promise<void>>();
  readonly #finished = new Condition();
  readonly #troubles = new Map<string, string>();
  #listed = new Set<string | undefined>();
  #finishedCount = 0;

  constructor(kinesis: Kinesis, stream: string, positions: Map<string, string>, context: SourceContext) {
    this.#kinesis = kinesis;
    this.#stream = stream;
    this.#positions = positions;
    this.#context = context;
  }

  /** Starts a reader for each shard that may be read, until the source stops. Neither a failed listing nor one shard stops another. */
  async run(): Promise<void> {
    const { clock, stopping } = this.#context;
    const backoff = new Backoff(clock, { firstMs: 250 });
    while (!stopping.aborted) {
      const finishedBefore = this.#finishedCount;
      try {
        for (const shard of await this.#readableShards())
          if (!this.#reading.has(shard)) this.#reading.set(shard, this.#follow(shard));
      } catch (error) {
        this.#report('its shards', error);
        await backoff.wait(stopping);
        continue;
      }
      backoff.reset();
      this.#report('its shards', undefined);
      await withDeadline(clock, RELIST_MS, (due) =>
        untilAborted(
          this.#finished.until(() => this.#finishedCount > finishedBefore, due),
          stopping,
        ),
      );
    }
    await Promise.all(this.#reading.values());
  }

  /** It keeps its iterator through a failure: a new one would start a quiet shard's long way to its records again. */
  async #follow(shard: string): Promise<void> {
    const { clock, stopping } = this.#context;
    const backoff = new Backoff(clock, { firstMs: 250 });
    let iterator: string | undefined;
    while (!stopping.aborted && this.#listed.has(shard) && !this.#isFinished(shard)) {
      try {
        iterator ??= (await this.#kinesis.getShardIterator(this.#startOf(shard))).ShardIterator;
        const { next, isBehind } = await this.#read(shard, iterator);
        iterator = next;
        backoff.reset();
        this.#report(shard, undefined);
        if (next) await pause(clock, isBehind ? BUSY_PAUSE_MS : IDLE_PAUSE_MS, stopping);
      } catch (error) {
        if (toError(error).name === 'ExpiredIteratorException') iterator = undefined;
        else this.#report(shard, error);
        await backoff.wait(stopping);
      }
    }
    this.#report(shard, undefined);
    this.#reading.delete(shard);
    this.#finishedCount++;
    this.#finished.notify();
  }

  #report(part: string, error: unknown): void {
    const { stopping, warn, reportProblem, reportUnread } = this.#context;
    if (stopping.aborted || (error === undefined && !this.#troubles.delete(part))) return;
    if (error !== undefined) {
      const message = `the Kinesis stream ${this.#stream}, ${part}: ${messageOf(error)}; trying again`;
      this.#troubles.set(part, message);
      warn('broker', message);
    }
    const [first] = this.#troubles.values();
    reportUnread(first);
    if (first === undefined) reportProblem(undefined);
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
    const listed = new Set(shards.map(({ ShardId }) => ShardId));
    this.#listed = listed;
    const expired = [...this.#positions.keys()].filter((id) => id !== START && !listed.has(id));
    await this.#context.positions.write(expired.map((id) => [id, undefined]));
    for (const id of expired) this.#positions.delete(id);
    const isOpen = (id: string | undefined): id is string =>
      id !== undefined && listed.has(id) && !this.#isFinished(id);
    return shards
      .filter(({ ParentShardId, AdjacentParentShardId }) => !isOpen(ParentShardId) && !isOpen(AdjacentParentShardId))
      .map(({ ShardId }) => ShardId)
      .filter(isOpen);
  }

  async #read(
    shard: string,
    ShardIterator: string | undefined,
  ): Promise<{ next: string | undefined; isBehind: boolean }> {
    const {
      Records: records = [],
      NextShardIterator: next,
      MillisBehindLatest: behindMs = 0,
    } = await this.#kinesis.getRecords({ ShardIterator });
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
    const last = records.at(-1)?.SequenceNumber;
    if (last) this.#positions.set(shard, last);
    // In memory first, so that a failed write does not have the last records read again.
    if (!next) this.#positions.set(shard, FINISHED);
    if (!next) await this.#context.positions.write([[shard, FINISHED]]);
    return { next, isBehind: records.length > 0 || behindMs > 0 };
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
    const requestHandler = new NodeHttpHandler({
      connectionTimeout: 20_000,
      socketTimeout: 60_000,
      httpAgent: EVERY_SHARD,
      httpsAgent: EVERY_SHARD,
    });
    const kinesis = new Kinesis({ region, endpoint, requestHandler });
    const running = new StreamReader(kinesis, stream, await positions.read(), context).run();
    return { stop: (deadline) => untilAborted(running, deadline).finally(() => kinesis.destroy()) };
  },
});
