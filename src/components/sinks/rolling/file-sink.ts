import { AvroWriter } from '../../../base/avro/writer.ts';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { freeOwn } from '../../../base/threads/free.ts';
import { countOf, type EventBatch } from '../../../event/batch.ts';
import type { EventCursor } from '../../../event/cursor.ts';
import type { FlumeEvent, Headers } from '../../../event/event.ts';
import type { HeaderSet } from '../../../event/header-set.ts';
import { joinRuns, type Run, runsOf } from '../../../event/runs.ts';
import { isBadName } from '../../../services/file-systems/file-system.ts';
import type { Serializer, Write } from '../../serializers/serializer.ts';
import {
  BATCH_BYTES_MAX,
  type Delivery,
  JOINED_BATCHES_MAX,
  JOINED_BYTES_MAX,
  type Sink,
  type SinkContext,
} from '../sink.ts';
import { type Fill, type OpenFile, type Piece, RollingFiles, type RollingSettings } from './rolling-files.ts';

export interface FileSinkSettings extends RollingSettings {
  readonly batchSize: number;
  readonly serializer: Serializer;
  /** Bytes of bodies, and events, after which a file is full; 0 is no limit. */
  readonly rollSize: number;
  readonly rollCount: number;
  /** Events with the same answer share a file, as all do without it. If it throws, the event becomes a dead letter. */
  bucketOf?(headers: Readonly<Headers>): string;
  /** Whether a name that the file system refuses is the event's fault. */
  blamesEvent?(): Promise<boolean>;
}

const EMPTY: Fill = { events: 0, bodyBytes: 0 };
/** Where files are full sooner, joined batches would make thousands of them at once. */
const JOINED_ROLL_COUNT_MIN = 10_000;
/** As many as Node has threads to compress on. */
const BLOCKS_AT_ONCE = 4;
const KNOWN_HEADERS_MAX = 256;

/** A piece whose content has yet to be made a block. */
interface Draft extends Omit<Piece, 'bytes' | 'lastUse'> {
  bytes(): Promise<Buffer>;
  /** What can be freed once it is written. */
  readonly spent?: Buffer;
}

/** One bucket's part of a batch. */
type Share = Run<string | undefined>[];

/** Writes events to rolling files, each exactly once. The `hdfs` and `file_roll` sinks are two ways to configure it. */
export class FileSink implements Sink {
  readonly batchSize: number;
  readonly joinedBatchesMax: number;
  readonly joinedBytesMax: number;
  readonly #settings: FileSinkSettings;
  readonly #files: RollingFiles;

  private constructor(settings: FileSinkSettings, files: RollingFiles) {
    const { batchSize, rollCount, rollSize } = settings;
    const isRoomy =
      (rollCount === 0 || rollCount >= JOINED_ROLL_COUNT_MIN) && (rollSize === 0 || rollSize >= JOINED_BYTES_MAX);
    this.batchSize = batchSize;
    this.joinedBatchesMax = isRoomy ? JOINED_BATCHES_MAX : 1;
    // A write takes three syncs to a source's one. Where it costs no memory for sorting, larger ones keep up.
    this.joinedBytesMax = !settings.bucketOf && settings.serializer.serializeAll ? BATCH_BYTES_MAX : JOINED_BYTES_MAX;
    this.#settings = settings;
    this.#files = files;
  }

  static async start(settings: FileSinkSettings, context: SinkContext): Promise<FileSink> {
    return new FileSink(settings, await RollingFiles.start(settings, context));
  }

  deliver(batch: EventBatch, delivery: Delivery): Promise<void> {
    return this.#files.exclusively(async () => {
      const pieces = await this.#piecesOf(batch, delivery);
      await this.#files.write(pieces, (positions) => delivery.commit(positions));
      freeOwn(...pieces.flatMap(({ spent }) => spent ?? []));
    });
  }

  stop(deadline: AbortSignal): Promise<void> {
    return this.#files.close(deadline);
  }

  async #piecesOf(batch: EventBatch, delivery: Delivery): Promise<(Piece & Pick<Draft, 'spent'>)[]> {
    const shares = this.#sort(batch, delivery);
    const open = await this.#files.current(shares.keys());
    const drafts: (Draft & { lastUse: number })[] = [];
    for (const [bucket, share] of shares) {
      const file = open.get(bucket);
      const own =
        (await this.#whole(bucket, file, batch, share, delivery)) ??
        (await this.#divide(bucket, file, [...joinRuns(batch, share)], delivery));
      for (const draft of own) drafts.push({ ...draft, lastUse: share.at(-1)?.end ?? 0 });
    }
    const pieces = new Array<Piece & Pick<Draft, 'spent'>>(drafts.length);
    await inParallel(drafts.entries(), BLOCKS_AT_ONCE, async ([index, draft]) => {
      pieces[index] = { ...draft, bytes: await draft.bytes() };
    });
    return pieces;
  }

  #sort(batch: EventBatch, delivery: Delivery): Map<string, Share> {
    const { bucketOf, serializer, rollSize } = this.#settings;
    const { count, bytes } = batch;
    if (!bucketOf && !serializer.fileKey && rollSize === 0)
      return new Map([['', [{ key: '', start: 0, end: bytes.length, count, bodyBytes: 0 }]]]);
    const known = new Map<HeaderSet, string>();
    function bucketFor(event: EventCursor): string | undefined {
      const { headers } = event.headers;
      try {
        const bucket =
          (bucketOf?.(headers) ?? '') +
          (serializer.fileKey ? `\0${serializer.fileKey({ headers, body: event.body })}` : '');
        if (known.size >= KNOWN_HEADERS_MAX) known.clear();
        known.set(event.headers, bucket);
        return bucket;
      } catch (error) {
        delivery.setAside({ headers, body: event.body }, messageOf(error));
        return undefined;
      }
    }
    const shares = new Map<string, Share>();
    for (const run of runsOf(batch, (event) => known.get(event.headers) ?? bucketFor(event)))
      if (run.key !== undefined && !shares.get(run.key)?.push(run)) shares.set(run.key, [run]);
    return shares;
  }

  /** Where the serializer takes whole batches and the share does not fill its file, no event is decoded. */
  async #whole(
    bucket: string,
    file: OpenFile | undefined,
    batch: EventBatch,
    share: Share,
    delivery: Delivery,
  ): Promise<Draft[] | undefined> {
    const { serializer } = this.#settings;
    const [before, count] = [file?.fill ?? EMPTY, countOf(share)];
    const bodyBytes = share.reduce((sum, run) => sum + run.bodyBytes, before.bodyBytes);
    const fill = { events: before.events + count, bodyBytes };
    if (!serializer.serializeAll || this.#isFull(fill)) return undefined;
    const own = count === batch.count ? batch : joinRuns(batch, share);
    const content = serializer.serializeAll(own);
    if (own !== batch) freeOwn(own.bytes);
    const giveUp = (error: unknown) => this.#setAsideIfAtFault(() => joinRuns(batch, share), error, delivery);
    return [
      { bucket, file, bytes: await this.#blockOf('', content, count), fill, isLast: false, giveUp, spent: content },
    ];
  }

  /** Fills the bucket's open file, and then as many new ones as the events need. */
  async #divide(
    bucket: string,
    open: OpenFile | undefined,
    events: FlumeEvent[],
    delivery: Delivery,
  ): Promise<Draft[]> {
    const { serializer } = this.#settings;
    const drafts: Draft[] = [];
    for (let next = 0, file = open; next < events.length; file = undefined) {
      const first = events[next] as FlumeEvent;
      let header: string | Uint8Array = '';
      try {
        await serializer.prepare?.(first);
        if (!file) header = (await serializer.header?.(first)) ?? '';
      } catch (error) {
        if (codeOf(error) !== 'UNDELIVERABLE') throw error;
        for (const event of events.slice(next)) delivery.setAside(event, messageOf(error));
        break;
      }
      const { content, written, fill, end } = this.#serialize(file?.fill ?? EMPTY, events, next, delivery);
      next = end;
      if (written.length === 0) break;
      const bytes = await this.#blockOf(header, content, written.length);
      const giveUp = (error: unknown): Promise<boolean> => this.#setAsideIfAtFault(() => written, error, delivery);
      drafts.push({ bucket, file, bytes, fill, isLast: this.#isFull(fill), giveUp });
    }
    return drafts;
  }

  async #blockOf(header: string | Uint8Array, content: Buffer, count: number): Promise<Draft['bytes']> {
    const { serializer } = this.#settings;
    const make = async (): Promise<Uint8Array> => (await serializer.block?.(content, count)) ?? content;
    // A plug-in may count on the block following its events at once.
    const early = serializer.hasLooseBlocks ? undefined : await make();
    return async () => {
      const block = early ?? (await make());
      return header.length === 0 && Buffer.isBuffer(block) ? block : Buffer.concat([Buffer.from(header), block]);
    };
  }

  async #setAsideIfAtFault(events: () => Iterable<FlumeEvent>, error: unknown, delivery: Delivery): Promise<boolean> {
    if (!isBadName(error) || !(await this.#settings.blamesEvent?.())) return false;
    for (const event of events()) delivery.setAside(event, messageOf(error));
    return true;
  }

  /** As many events from `start` on as a file that holds so much has room for. */
  #serialize(
    before: Fill,
    events: FlumeEvent[],
    start: number,
    delivery: Delivery,
  ): { content: Buffer; written: FlumeEvent[]; fill: Fill; end: number } {
    const { serializer, rollCount, rollSize } = this.#settings;
    const expected = Math.min(rollCount || events.length, events.length - start);
    const bytesExpected = expected * ((events[start]?.body.length ?? 0) + 16);
    const writer = new AvroWriter(Math.min(JOINED_BYTES_MAX, bytesExpected, 2 * rollSize || bytesExpected));
    const write: Write = (data) => void writer.raw(typeof data === 'string' ? Buffer.from(data) : data);
    const [fill, written] = [{ ...before }, [] as FlumeEvent[]];
    let end = start;
    for (; end < events.length && !this.#isFull(fill); end++) {
      const [event, length] = [events[end] as FlumeEvent, writer.length];
      try {
        serializer.serialize(event, write);
        written.push(event);
        fill.events++;
        fill.bodyBytes += event.body.length;
      } catch (error) {
        writer.truncate(length);
        delivery.setAside(event, `the serializer failed: ${messageOf(error)}`);
      }
    }
    return { content: writer.finish(), written, fill, end };
  }

  #isFull({ events, bodyBytes }: Fill): boolean {
    const { rollCount, rollSize } = this.#settings;
    return (rollCount > 0 && events >= rollCount) || (rollSize > 0 && bodyBytes >= rollSize);
  }
}
