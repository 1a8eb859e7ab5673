import { AvroWriter } from '../../../base/avro/writer.ts';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { FlumeEvent } from '../../../event/event.ts';
import type { Serializer, Write } from '../../serializers/serializer.ts';
import type { Delivery, Sink, SinkContext } from '../sink.ts';
import { isBadName, type OpenFile, RollingFiles, type RollingSettings } from './rolling-files.ts';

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

/** Writes events to rolling files, each exactly once. The `hdfs` and `file_roll` sinks are two ways to configure it. */
export class FileSink implements Sink {
  readonly batchSize: number;
  readonly #settings: FileSinkSettings;
  readonly #context: SinkContext;
  readonly #files: RollingFiles;

  private constructor(settings: FileSinkSettings, files: RollingFiles, context: SinkContext) {
    this.batchSize = settings.batchSize;
    this.#settings = settings;
    this.#files = files;
    this.#context = context;
  }

  /** Files that a crash left in use are finished in the background, since their file system may be down. */
  static async start(settings: FileSinkSettings, context: SinkContext): Promise<FileSink> {
    return new FileSink(settings, new RollingFiles(settings, await context.positions.read(), context), context);
  }

  deliver(batch: EventBatch, delivery: Delivery): Promise<void> {
    return this.#files.exclusively(async () => {
      /** The length that each file will have once the batch is acknowledged. */
      const lengths = new Map<OpenFile, number>();
      try {
        await this.#writeAll(batch, lengths, delivery);
        await delivery.commit(
          Array.from(lengths, ([file, length]) => this.#files.stored(file.path, { ...file, length })),
        );
      } catch (error) {
        for (const file of lengths.keys()) await this.#files.retire(file);
        throw error;
      }
      for (const [file, length] of lengths) file.length = length;
    });
  }

  stop(): Promise<void> {
    return this.#files.close();
  }

  async #writeAll(batch: EventBatch, lengths: Map<OpenFile, number>, delivery: Delivery): Promise<void> {
    const { bucketOf, serializer, rollCount, rollSize } = this.#settings;
    // When nothing depends on the single event, none is decoded.
    if (serializer.serializeAll && !bucketOf && rollCount === 0 && rollSize === 0) {
      const file = this.#files.current('') ?? (await this.#files.open(''));
      return this.#append(file, serializer.serializeAll(batch), lengths);
    }
    for (const [bucket, events] of this.#sort(batch, delivery)) await this.#write(bucket, events, lengths, delivery);
  }

  async #append(file: OpenFile, bytes: Buffer, lengths: Map<OpenFile, number>): Promise<void> {
    lengths.set(file, (lengths.get(file) ?? file.length) + bytes.length);
    await file.writer.append(bytes);
    file.writtenAt = this.#context.clock.monotonic();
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

  async #write(
    bucket: string,
    events: FlumeEvent[],
    lengths: Map<OpenFile, number>,
    delivery: Delivery,
  ): Promise<void> {
    const { serializer } = this.#settings;
    for (let next = 0; next < events.length; ) {
      let file = this.#files.current(bucket);
      let header: string | Uint8Array = '';
      try {
        const first = events[next] as FlumeEvent;
        if (!file || (lengths.get(file) ?? file.length) === 0) header = (await serializer.header?.(first)) ?? '';
        file ??= await this.#files.open(bucket);
      } catch (error) {
        const isHopeless =
          codeOf(error) === 'UNDELIVERABLE' || (isBadName(error) && (await this.#settings.blamesEvent?.()));
        if (!isHopeless) throw error;
        for (const event of events.slice(next)) delivery.setAside(event, messageOf(error));
        return;
      }
      lengths.set(file, lengths.get(file) ?? file.length);
      const { content, count, end } = this.#serialize(file, events, next, delivery);
      next = end;
      if (count === 0) continue;
      const block = (await serializer.block?.(content, count)) ?? content;
      const bytes = header.length === 0 && Buffer.isBuffer(block) ? block : Buffer.concat([Buffer.from(header), block]);
      await this.#append(file, bytes, lengths);
      if (this.#isFull(file)) await this.#files.retire(file);
    }
  }

  /** As many events from `start` on as the file has room for. */
  #serialize(
    file: OpenFile,
    events: FlumeEvent[],
    start: number,
    delivery: Delivery,
  ): { content: Buffer; count: number; end: number } {
    const { serializer, rollCount } = this.#settings;
    const expected = Math.min(rollCount || events.length, events.length - start);
    const writer = new AvroWriter(Math.min(1 << 20, expected * ((events[start]?.body.length ?? 0) + 16)));
    const write: Write = (data) => void writer.raw(typeof data === 'string' ? Buffer.from(data) : data);
    let [end, count] = [start, 0];
    for (; end < events.length && !this.#isFull(file); end++) {
      const [event, before] = [events[end] as FlumeEvent, writer.length];
      try {
        serializer.serialize(event, write);
        [count, file.events, file.bodyBytes] = [count + 1, file.events + 1, file.bodyBytes + event.body.length];
      } catch (error) {
        writer.truncate(before);
        delivery.setAside(event, `the serializer failed: ${messageOf(error)}`);
      }
    }
    return { content: writer.finish(), count, end };
  }

  #isFull({ events, bodyBytes }: OpenFile): boolean {
    const { rollCount, rollSize } = this.#settings;
    return (rollCount > 0 && events >= rollCount) || (rollSize > 0 && bodyBytes >= rollSize);
  }
}
