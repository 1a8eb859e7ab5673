import type { TakeLimits } from '../../components/channels/channel.ts';
import type { StateWrite } from '../../store/operations.ts';
import type { Range } from '../../store/ranges.ts';

/** An EventBatch as plain data. */
export interface EncodedEvents {
  readonly bytes: Uint8Array;
  readonly count: number;
}

/** What kept a slice from taking all that there was. If the channel itself was full, `advice` says what to raise. */
export type HeldBack =
  { readonly by: 'records' | 'bytes' | 'memory' } | { readonly by: 'capacity'; readonly advice: string };

/** Offsets that the job holds. */
export interface Leased {
  readonly offsets: readonly Range[];
  readonly heldBack?: HeldBack | undefined;
}

/** Some of the leased events. */
export interface Chunk {
  readonly offsets: readonly Range[];
  readonly parts: readonly EncodedEvents[];
  /** Memory of the parts that may be freed once they have been copied. */
  readonly unshared: readonly Uint8Array[];
}

/** A record that the job sets aside. */
export interface JobLetter {
  readonly input: string;
  readonly reason: string;
  /** Its offset among those that the job holds of the input's channel. If there is none, the event itself, encoded. */
  readonly event: number | Uint8Array;
}

export interface JobCommit {
  readonly letters?: readonly JobLetter[];
  readonly clear?: readonly string[];
  readonly writes?: readonly (readonly [scope: string, writes: readonly StateWrite[]])[];
  /** Also acknowledges everything that the job has taken. */
  readonly acknowledge?: boolean;
}

/**
 * A job's channels and state. Arguments and results are plain data, so a job on a worker thread uses the same calls.
 * Names and scopes are the job's own.
 */
export interface JobStorage {
  /** Gives the number of events that wait in it. */
  openChannel(name: string, durable: boolean): Promise<number>;
  /** The writes commit together with the events. */
  put(channel: string, events: EncodedEvents, writes?: JobCommit['writes']): Promise<void>;
  /** Leases offsets, without reading their events. It never waits for any. */
  take(channel: string, limits: TakeLimits): Promise<Leased | undefined>;
  /** Frees what the job holds of the channel, and leases these offsets instead, as far as they still exist. */
  recover(channel: string, offsets: readonly Range[]): Promise<Leased | undefined>;
  /** The first few MiB of these leased offsets. Damaged events are passed over, and undefined means that all were. */
  read(channel: string, offsets: readonly Range[]): Promise<Chunk | undefined>;
  /** A page of entries; an empty one is the last. */
  readState(scope: string, afterKey?: string): Promise<[key: string, value: string][]>;
  readStateEntries(scope: string, keys: readonly string[]): Promise<(string | undefined)[]>;
  /** A page of keys; an empty one is the last. */
  readStateKeys(scope: string, afterKey: string): Promise<string[]>;
  /** Atomic, and on disk when it resolves. */
  commit(commit: JobCommit): Promise<void>;
}

export async function* readPages(
  storage: Pick<JobStorage, 'readState'>,
  scope: string,
): AsyncGenerator<[key: string, value: string][]> {
  for (
    let page = await storage.readState(scope);
    page.length > 0;
    page = await storage.readState(scope, page.at(-1)?.[0])
  ) {
    yield page;
  }
}
