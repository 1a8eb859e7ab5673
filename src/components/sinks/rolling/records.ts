import { stat } from 'node:fs/promises';
import type { SinkContext } from '../sink.ts';

/** What is known of a file that is in use. */
export interface FileRecord {
  readonly path: string;
  readonly finalPath: string;
  /** The bytes that belong to acknowledged events. */
  length: number;
  /**
   * Where a write ends whose events are not acknowledged, and so are still in the channel. It is the only ground on
   * which a file is ever cut: a file that is longer than this has been written by someone who knew more.
   */
  pendingEnd?: number | undefined;
  /** Someone else created it first. */
  isForeign?: boolean;
}

interface StoredRecord extends Omit<FileRecord, 'path' | 'isForeign'> {
  readonly origin: string;
  /** Which store the events of the pending write are in. */
  readonly pendingIn?: string | undefined;
}

/** Keeps the records in the store, each as JSON under its file's in-use path. */
export class FileRecords {
  readonly #origin: string;
  readonly #context: SinkContext;
  /** Tells the store from a copy of it. Undefined if the channel's events do not outlast a crash. */
  readonly #storeId: string | undefined;

  private constructor(origin: string, storeId: string | undefined, context: SinkContext) {
    this.#origin = origin;
    this.#storeId = storeId;
    this.#context = context;
  }

  /** `origin` tells this destination's records from those of one that the sink wrote to before. */
  static async open(origin: string, context: SinkContext): Promise<FileRecords> {
    const { ino } = await stat(context.store.path, { bigint: true });
    return new FileRecords(origin, context.channel.status().durable ? String(ino) : undefined, context);
  }

  /** The files that an earlier run left in use. */
  async read(): Promise<FileRecord[]> {
    const { positions, log } = this.#context;
    return [...(await positions.read())].flatMap(([path, json]) => {
      const { origin, finalPath, length, pendingEnd, pendingIn }: StoredRecord = JSON.parse(json);
      const isStillPending = pendingIn !== undefined && pendingIn === this.#storeId;
      if (origin === this.#origin)
        return { path, finalPath, length, pendingEnd: isStillPending ? pendingEnd : undefined };
      log.warn(`${path} on ${origin} was left in use; it is finished when this sink writes there again`);
      return [];
    });
  }

  /** To be on disk before the files are created or written to. */
  announce(records: readonly FileRecord[]): Promise<void> {
    const needed = records.filter(({ length }) => length === 0 || this.#storeId !== undefined);
    return this.#context.positions.write(needed.map((record) => this.#update(record)));
  }

  /** The updates that belong in the commit that acknowledges the pending writes. */
  acknowledging(records: readonly FileRecord[]): [key: string, json: string][] {
    return records.map(({ path, finalPath, length, pendingEnd = length }) =>
      this.#update({ path, finalPath, length: pendingEnd }),
    );
  }

  /** A commit whose sync failed can still turn up after a crash, and claim the bytes to be cut. A later one rules that out. */
  confirmCut(record: FileRecord, cutFrom: number): Promise<void> {
    return this.#context.positions.write([this.#update(record, { cutFrom })]);
  }

  forget({ path }: FileRecord): Promise<void> {
    return this.#context.positions.write([[path, undefined]]);
  }

  #update({ path, finalPath, length, pendingEnd }: FileRecord, more: object = {}): [key: string, json: string] {
    const pendingIn = pendingEnd === undefined ? undefined : this.#storeId;
    const stored: StoredRecord = { origin: this.#origin, finalPath, length, pendingEnd, pendingIn };
    return [path, JSON.stringify({ ...stored, ...more })];
  }
}
