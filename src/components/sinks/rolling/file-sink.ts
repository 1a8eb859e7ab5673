import { AvroWriter } from '../../../base/avro/writer.ts';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { FlumeEvent } from '../../../event/event.ts';
import { isBadName } from '../../../services/file-systems/file-system.ts';
import type { Serializer, Write } from '../../serializers/serializer.ts';
import type { Delivery, Sink, SinkContext } from '../sink.ts';
import { type Fill, type OpenFile, type Piece, RollingFiles, type RollingSettings } from './rolling-files.ts';

export interface FileSinkSettings extends RollingSettings {
  readonly batchSize: number;
  readonly serializer: Serializer;
  /** Bytes of bodies, and events, after which a file is full; 0 is no limit. */
  readonly rollSize: number;
  readonly rollCount: number;
  /** Events with the same answer share a file, as all do without it. If it throws, the event becomes a dead letter. */
  bucketOf?(event: FlumeEvent): string;
  /** Whether a name that the file system refuses is the event's fault. */
  blamesEvent?(): Promise<boolean>;
}

const EMPTY: Fill = { events: 0, bodyBytes: 0 };

/** Writes events to rolling files, each exactly once. The `hdfs` and `file_roll` sinks are two ways to configure it. */
export class FileSink implements Sink {
  readonly batchSize: number;
  readonly #settings: FileSinkSettings;
  readonly #files: RollingFiles;

  private constructor(settings: FileSinkSettings, files: RollingFiles) {
    this.batchSize = settings.batchSize;
    this.#settings = settings;
    this.#files = files;
  }

  static async start(settings: FileSinkSettings, context: SinkContext): Promise<FileSink> {
    return new FileSink(settings, await RollingFiles.start(settings, context));
  }

  deliver(batch: EventBatch, delivery: Delivery): Promise<void> {
    return this.#files.exclusively(async () =>
      this.#files.write(await this.#piecesOf(batch, delivery), (positions) => delivery.commit(positions)),
    );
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
      return [{ bucket: '', file, bytes, fill: EMPTY, isLast: false, giveUp: async () => false }];
    }
    const buckets = this.#sort(batch, delivery);
    const open = await this.#files.current(buckets.keys());
    const pieces: Piece[][] = [];
    for (const [bucket, events] of buckets) pieces.push(await this.#divide(bucket, open.get(bucket), events, delivery));
    return pieces.flat();
  }

  #sort(batch: EventBatch, delivery: Delivery): Map<string, FlumeEvent[]> {
    const { bucketOf = () => '', serializer } = this.#settings;
    const buckets = new Map<string, FlumeEvent[]>();
    batch.forEach((event) => {
      try {
        const bucket = serializer.fileKey ? `${bucketOf(event)}\0${serializer.fileKey(event)}` : bucketOf(event);
        if (!buckets.get(bucket)?.push(event)) buckets.set(bucket, [event]);
      } catch (error) {
        delivery.setAside(event, messageOf(error));
      }
    });
    return buckets;
  }

  /** Fills the bucket's open file, and then as many new ones as the events need. */
  async #divide(
    bucket: string,
    open: OpenFile | undefined,
    events: FlumeEvent[],
    delivery: Delivery,
  ): Promise<Piece[]> {
    const { serializer } = this.#settings;
    const pieces: Piece[] = [];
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
      const block = (await serializer.block?.(content, written.length)) ?? content;
      const bytes = header.length === 0 && Buffer.isBuffer(block) ? block : Buffer.concat([Buffer.from(header), block]);
      const giveUp = (error: unknown): Promise<boolean> => this.#setAsideIfAtFault(written, error, delivery);
      pieces.push({ bucket, file, bytes, fill, isLast: this.#isFull(fill), giveUp });
    }
    return pieces;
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
    const writer = new AvroWriter(Math.min(1 << 20, bytesExpected, 2 * rollSize || bytesExpected));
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
