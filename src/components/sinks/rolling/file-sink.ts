import { AvroWriter } from '../../../base/avro/writer.ts';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { EventCursor } from '../../../event/cursor.ts';
import type { FlumeEvent, Headers } from '../../../event/event.ts';
import type { HeaderSet } from '../../../event/header-set.ts';
import { isBadName } from '../../../services/file-systems/file-system.ts';
import type { Serializer, Write } from '../../serializers/serializer.ts';
import { type Delivery, JOINED_BATCHES_MAX, JOINED_BYTES_MAX, type Sink, type SinkContext } from '../sink.ts';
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

/** One bucket's part of a batch. */
interface Share {
  readonly events: FlumeEvent[];
  lastUse: number;
}

/** A piece whose content has yet to be made a block. */
interface Draft extends Omit<Piece, 'bytes'> {
  bytes(): Promise<Buffer>;
}

/** Writes events to rolling files, each exactly once. The `hdfs` and `file_roll` sinks are two ways to configure it. */
export class FileSink implements Sink {
  readonly batchSize: number;
  readonly joinedBatchesMax: number;
  readonly #settings: FileSinkSettings;
  readonly #files: RollingFiles;

  private constructor(settings: FileSinkSettings, files: RollingFiles) {
    const { batchSize, rollCount, rollSize } = settings;
    const isRoomy =
      (rollCount === 0 || rollCount >= JOINED_ROLL_COUNT_MIN) && (rollSize === 0 || rollSize >= JOINED_BYTES_MAX);
    this.batchSize = batchSize;
    this.joinedBatchesMax = isRoomy ? JOINED_BATCHES_MAX : 1;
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
    });
  }

  stop(deadline: AbortSignal): Promise<void> {
    return this.#files.close(deadline);
  }

  async #piecesOf(batch: EventBatch, delivery: Delivery): Promise<Piece[]> {
    const { bucketOf, serializer, rollCount, rollSize } = this.#settings;
    // When nothing depends on the single event, none is decoded.
    if (serializer.serializeAll && !bucketOf && rollCount === 0 && rollSize === 0) {
      const file = (await this.#files.current([''])).get('');
      const bytes = serializer.serializeAll(batch);
      return [{ bucket: '', lastUse: 0, file, bytes, fill: EMPTY, isLast: false, giveUp: async () => false }];
    }
    const buckets = this.#sort(batch, delivery);
    const open = await this.#files.current(buckets.keys());
    const drafts: Draft[] = [];
    for (const [bucket, share] of buckets) {
      for (const draft of await this.#divide(bucket, open.get(bucket), share, delivery)) drafts.push(draft);
    }
    const pieces = new Array<Piece>(drafts.length);
    await inParallel(drafts.entries(), BLOCKS_AT_ONCE, async ([index, draft]) => {
      pieces[index] = { ...draft, bytes: await draft.bytes() };
    });
    return pieces;
  }

  #sort(batch: EventBatch, delivery: Delivery): Map<string, Share> {
    const { bucketOf = () => '', serializer } = this.#settings;
    const buckets = new Map<string, Share>();
    const [cursor, known] = [new EventCursor(batch), new Map<HeaderSet, string>()];
    for (let i = 0; i < batch.count; i++) {
      cursor.next();
      const event = { headers: { ...cursor.headers.headers }, body: cursor.body };
      try {
        let bucket = known.get(cursor.headers);
        if (bucket === undefined) {
          bucket = bucketOf(event.headers) + (serializer.fileKey ? `\0${serializer.fileKey(event)}` : '');
          known.set(cursor.headers, bucket);
        }
        const own = buckets.get(bucket) ?? { events: [], lastUse: i };
        if (own.events.push(event) === 1) buckets.set(bucket, own);
        own.lastUse = i;
      } catch (error) {
        delivery.setAside(event, messageOf(error));
      }
    }
    return buckets;
  }

  /** Fills the bucket's open file, and then as many new ones as the events need. */
  async #divide(
    bucket: string,
    open: OpenFile | undefined,
    { events, lastUse }: Share,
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
      const blockOf = async (): Promise<Uint8Array> => (await serializer.block?.(content, written.length)) ?? content;
      // A plug-in may count on the block following its events at once.
      const early = serializer.hasLooseBlocks ? undefined : await blockOf();
      const bytes = async (): Promise<Buffer> => {
        const block = early ?? (await blockOf());
        return header.length === 0 && Buffer.isBuffer(block) ? block : Buffer.concat([Buffer.from(header), block]);
      };
      const giveUp = (error: unknown): Promise<boolean> => this.#setAsideIfAtFault(written, error, delivery);
      drafts.push({ bucket, lastUse, file, bytes, fill, isLast: this.#isFull(fill), giveUp });
    }
    return drafts;
  }

  async #setAsideIfAtFault(events: readonly FlumeEvent[], error: unknown, delivery: Delivery): Promise<boolean> {
    if (!isBadName(error) || !(await this.#settings.blamesEvent?.())) return false;
    for (const event of events) delivery.setAside(event, messageOf(error));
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
