import assert from 'node:assert';
import { sharedAbortController } from '../../base/time/abort.ts';
import type { Source, SourceContext } from '../../components/sources/source.ts';
import type { FlumeEvent } from '../../event/event.ts';
import type { Range } from '../../store/ranges.ts';
import type { ReceiverEvents } from '../run/listeners.ts';
import type { Leased } from '../run/storage.ts';
import { ChannelSlice } from './channel-slice.ts';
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

/** Reads ranges of a channel. */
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
    return this.#slice(await context.storage.recover(context.name, (pending ?? []) as Range[]));
  }

  async start(): Promise<void> {
    this.#source = await this.#spec.source?.(
      sourceContext(this.#context, this.#stopping.signal),
      this.#context.receiver,
    );
  }

  async next({ recordsMax, leasedBytesMax }: SliceLimits): Promise<Slice<T> | undefined> {
    const { name, storage } = this.#context;
    return this.#slice(await storage.take(name, { eventsMax: recordsMax, bytesMax: leasedBytesMax }));
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    await this.#source?.stop(deadline);
  }

  #slice(leased: Leased | undefined): Slice<T> | undefined {
    const { name, storage } = this.#context;
    return leased && new ChannelSlice({ name, storage, decode: this.#spec.decode }, leased.offsets, leased.heldBack);
  }
}
