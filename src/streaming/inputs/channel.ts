import assert from 'node:assert';
import { asBuffer } from '../../base/threads/calls.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import type { Source, SourceContext } from '../../components/sources/source.ts';
import { countOf, EventBatch } from '../../event/batch.ts';
import type { FlumeEvent } from '../../event/event.ts';
import { type Range, RangeSet } from '../../store/ranges.ts';
import { partitionOfRun, type Run } from '../dataset.ts';
import type { ReceiverEvents } from '../run/listeners.ts';
import type { Chunk } from '../run/storage.ts';
import type { Input, InputContext, Slice, SliceLimits } from './input.ts';
import { sourceContext } from './source-context.ts';

/** Spark's names. With a checkpoint directory, those with DISK in them mean a durable channel; the rest, memory. */
export type StorageLevel = `${'MEMORY_ONLY' | 'MEMORY_AND_DISK'}${'' | '_SER'}${'' | '_2'}` | `DISK_ONLY${'' | '_2'}`;

export interface ReceiverOptions {
  /** Durable by default. */
  readonly storageLevel?: StorageLevel | undefined;
  /** The name of the input's channel. By default its kind and rank, such as `flumeStream-1`. */
  readonly name?: string | undefined;
}

export interface ChannelInputSpec<T> extends ReceiverOptions {
  readonly kind: string;
  /** What writes into the channel. A job in the gateway has none of its own: the gateway's sources do that. */
  readonly source?: (context: SourceContext, events: ReceiverEvents) => Promise<Source>;
  readonly decode?: (event: FlumeEvent) => T;
}

/** A batch is fetched in steps of this size, so that it is never in memory twice. */
const CHUNK_BYTES = 4 * 1024 * 1024;

/** Reads ranges of a channel. The batch stays encoded; each event is decoded as the job reaches it. */
export class ChannelInput<T = FlumeEvent> implements Input<T> {
  readonly kind: string;
  readonly givenName: string | undefined;
  readonly drains = true;
  readonly #spec: ChannelInputSpec<T>;
  readonly #stopping = sharedAbortController();
  #opened: InputContext | undefined;
  #source: Source | undefined;

  constructor(spec: ChannelInputSpec<T>) {
    this.kind = spec.kind;
    this.givenName = spec.name;
    this.#spec = spec;
  }

  get #context(): InputContext {
    assert(this.#opened, 'an input is opened before it is used');
    return this.#opened;
  }

  async open(context: InputContext, pending: unknown): Promise<Slice<T> | undefined> {
    this.#opened = context;
    await context.storage.openChannel(context.name, this.#spec.storageLevel?.includes('DISK') ?? true);
    const chunk = await context.storage.recover(context.name, (pending ?? []) as Range[]);
    return chunk && this.#slice([chunk]);
  }

  async start(): Promise<void> {
    this.#source = await this.#spec.source?.(
      sourceContext(this.#context, this.#stopping.signal),
      this.#context.receiver,
    );
  }

  async next({ recordsMax, bytesMax }: SliceLimits): Promise<Slice<T> | undefined> {
    const { name, storage } = this.#context;
    const chunks: Chunk[] = [];
    let [eventsLeft, bytesLeft] = [recordsMax, bytesMax];
    while (eventsLeft > 0 && bytesLeft > 0) {
      const chunk = await storage.take(name, { eventsMax: eventsLeft, bytesMax: Math.min(bytesLeft, CHUNK_BYTES) });
      if (!chunk) break;
      chunks.push(chunk);
      if (!chunk.hasMore || bytesLeft <= CHUNK_BYTES) break;
      for (const part of chunk.parts)
        [eventsLeft, bytesLeft] = [eventsLeft - part.count, bytesLeft - part.bytes.length];
    }
    if (chunks.length === 0) return undefined;
    const slice = this.#slice(chunks);
    return chunks.at(-1)?.hasMore
      ? { ...slice, heldBack: { by: slice.count < recordsMax ? 'bytes' : 'records' } }
      : slice;
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    await this.#source?.stop(deadline);
  }

  #slice(chunks: readonly Chunk[]): Slice<T> {
    const { decode } = this.#spec;
    const parts = chunks.flatMap(({ parts }) =>
      parts.map(({ bytes, count }) => new EventBatch(asBuffer(bytes), count)),
    );
    const run: Run<T> = (emit) => {
      const visit = decode ? (event: FlumeEvent) => emit(decode(event)) : (emit as (event: FlumeEvent) => void);
      for (const part of parts) part.forEach(visit);
    };
    const position = RangeSet.of(chunks.flatMap(({ offsets }) => offsets)).ranges;
    return { position, count: countOf(parts), dataset: [partitionOfRun(run)] };
  }
}
