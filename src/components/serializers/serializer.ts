import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import { type Definition, defineComponent } from '../../config/component.ts';
import type { EventBatch } from '../../event/batch.ts';
import type { FlumeEvent } from '../../event/event.ts';

export type Write = (data: string | Uint8Array) => void;

/** Turns events into a file's bytes. A file must be whole after each block, since a crash may end it there. */
export interface Serializer {
  /** What each file starts with. It gets the file's first event. */
  header?(first: FlumeEvent): string | Uint8Array | Promise<string | Uint8Array>;
  /** If it throws, the event becomes a dead letter. Strings are written as UTF-8. */
  serialize(event: FlumeEvent, write: Write): void;
  /** Wraps the `count` events that are appended together, if the format has blocks. */
  block?(content: Buffer, count: number): Uint8Array | Promise<Uint8Array>;
  /** @internal Whether `block` goes by its arguments alone, so that several can be made at once. */
  readonly hasLooseBlocks?: boolean;
  /** @internal The same bytes as `serialize` gives, for a whole batch at once and in new memory. Only for a format without a header. */
  serializeAll?(batch: EventBatch): Buffer;
  /** @internal It goes by the headers alone. Events that differ in it never share a file. If it throws, the event becomes a dead letter. */
  fileKey?(event: FlumeEvent): string;
  /** @internal Comes before a run of events with one `fileKey`. With the code UNDELIVERABLE, they become dead letters. */
  prepare?(first: FlumeEvent): Promise<void>;
}

export interface SerializerContext {
  readonly log: Logger;
  readonly clock: Clock;
}

export type SerializerDefinition = Definition<SerializerContext, Serializer>;

export const defineSerializer = defineComponent<SerializerContext, Serializer>('serializer');
