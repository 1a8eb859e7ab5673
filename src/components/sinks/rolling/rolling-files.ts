import { dirname } from 'node:path/posix';
import { codeOf, HeadgateError, messageOf } from '../../../base/errors/error.ts';
import type { CancelTimer } from '../../../base/time/clock.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { FileWriter, SinkFiles } from '../../../services/file-systems/file-system.ts';
import type { SinkContext } from '../sink.ts';

/** What the store remembers of a file that is in use, as JSON under its in-use path. */
export interface FileRecord {
  readonly finalPath: string;
  /** The bytes that belong to acknowledged events. */
  length: number;
}

export interface OpenFile extends FileRecord {
  readonly bucket: string;
  readonly path: string;
  readonly writer: FileWriter;
  readonly openedAt: number;
  writtenAt: number;
  events: number;
  bodyBytes: number;
}

export interface RollingSettings {
  readonly files: SinkFiles;
  /** Tells this destination's records from those of one that the sink wrote to before. */
  readonly origin: string;
  readonly rollIntervalMs: number;
  readonly idleTimeoutMs: number;
  readonly openFilesMax: number;
  /** A new name at each call. */
  nextName(bucket: string): { path: string; finalPath: string };
}

const RETRY_MS = 5000;
const NAME_ATTEMPTS_MAX = 10_000;

/**
 * The files that a sink has in use.
 * Invariant: the store knows each one before it is created, and learns its length in the commit that acknowledges its
 * events. So after a crash or a failure, cutting each to that length leaves every event in the files exactly once.
 */
export class RollingFiles {
  readonly #settings: RollingSettings;
  readonly #context: SinkContext;
  /** By bucket, the one used longest ago first. */
  readonly #open = new Map<string, OpenFile>();
  /** Closed files that have yet to be cut to length and given their final names. */
  readonly #unfinished = new Map<string, FileRecord>();
  readonly #turns = new Turns();
  #cancelTimer: CancelTimer | undefined;
  #isClosed = false;

  constructor(settings: RollingSettings, stored: ReadonlyMap<string, string>, context: SinkContext) {
    this.#settings = settings;
    this.#context = context;
    for (const [path, json] of stored) {
      const { origin, ...record } = JSON.parse(json);
      if (origin === settings.origin) this.#unfinished.set(path, record);
      else context.log.warn(`${path} on ${origin} was left in use; it is finished when this sink writes there again`);
    }
    void this.#tidySoon();
  }

  /** Runs work while nothing else touches the files. Afterwards, whatever is due is finished. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turns.take(work);
    void this.#tidySoon();
    return result;
  }

  current(bucket: string): OpenFile | undefined {
    const file = this.#open.get(bucket);
    if (file && this.#open.delete(bucket)) this.#open.set(bucket, file);
    return file;
  }

  async open(bucket: string): Promise<OpenFile> {
    const { files } = this.#settings;
    const { positions, clock, counters } = this.#context;
    await this.#makeRoom();
    const { path, finalPath } = await this.#unusedName(bucket);
    const record = { finalPath, length: 0 };
    await positions.write([this.stored(path, record)]);
    try {
      const now = clock.monotonic();
      const file = {
        ...record,
        bucket,
        path,
        writer: await files.create(path),
        openedAt: now,
        writtenAt: now,
        events: 0,
        bodyBytes: 0,
      };
      this.#open.set(bucket, file);
      counters.ConnectionCreatedCount++;
      return file;
    } catch (error) {
      counters.ConnectionFailedCount++;
      // If someone else got there first, the file is not ours to remove.
      if (codeOf(error) === 'EEXIST') await positions.write([[path, undefined]]);
      else this.#unfinished.set(path, record);
      throw error;
    }
  }

  stored(path: string, { finalPath, length }: FileRecord): [key: string, json: string] {
    return [path, JSON.stringify({ origin: this.#settings.origin, finalPath, length })];
  }

  /** Ends the writing. The file gets its final name, at the length that it has by then, once the work under way is over. */
  async retire(file: OpenFile): Promise<void> {
    if (this.#unfinished.has(file.path)) return;
    this.#open.delete(file.bucket);
    this.#unfinished.set(file.path, file);
    this.#context.counters.ConnectionClosedCount++;
    // All that was appended has been synced, so a failure to close loses nothing.
    await file.writer.close().catch(() => undefined);
  }

  async #makeRoom(): Promise<void> {
    for (const file of this.#open.values()) if (this.#open.size >= this.#settings.openFilesMax) await this.retire(file);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#tidySoon();
  }

  async #unusedName(bucket: string): Promise<{ path: string; finalPath: string }> {
    const { files, nextName } = this.#settings;
    for (let attempt = 0; attempt < NAME_ATTEMPTS_MAX; attempt++) {
      const name = nextName(bucket);
      if (!this.#unfinished.has(name.path) && !(await files.stat(name.path)) && !(await files.stat(name.finalPath)))
        return name;
    }
    throw new HeadgateError(
      'INVALID_STATE',
      `no name is free in ${dirname(nextName(bucket).path)}; give this sink a prefix of its own`,
    );
  }

  #dueAt({ openedAt, writtenAt }: OpenFile): number {
    const { rollIntervalMs, idleTimeoutMs } = this.#settings;
    return Math.min(
      openedAt + (rollIntervalMs || Number.POSITIVE_INFINITY),
      writtenAt + (idleTimeoutMs || Number.POSITIVE_INFINITY),
    );
  }

  #tidySoon(): Promise<void> {
    return this.#turns.take(() => this.#tidy());
  }

  async #tidy(): Promise<void> {
    const { clock, warn } = this.#context;
    this.#cancelTimer?.();
    let nextAt = Number.POSITIVE_INFINITY;
    for (const file of this.#open.values()) {
      if (this.#isClosed || this.#dueAt(file) <= clock.monotonic()) await this.retire(file);
      else nextAt = Math.min(nextAt, this.#dueAt(file));
    }
    for (const [path, record] of this.#unfinished) {
      try {
        await this.#finish(path, record);
      } catch (error) {
        warn('finish', `cannot finish ${path}, and will try again: ${messageOf(error)}`);
        nextAt = Math.min(nextAt, clock.monotonic() + RETRY_MS);
        // If the file system is down, each further file would only add a timeout. It goes to the back of the queue.
        this.#unfinished.delete(path);
        this.#unfinished.set(path, record);
        break;
      }
    }
    if (this.#isClosed || nextAt === Number.POSITIVE_INFINITY) return;
    this.#cancelTimer = clock.after(Math.max(0, nextAt - clock.monotonic()), () => void this.#tidySoon());
  }

  /** Safe to repeat after a crash at any point. */
  async #finish(path: string, { finalPath, length }: FileRecord): Promise<void> {
    const { files } = this.#settings;
    const unlessBadName = (error: unknown) => (isBadName(error) ? undefined : Promise.reject(error));
    const found = await files.stat(path).catch(unlessBadName);
    if (found && found.size > length) {
      // A commit whose sync failed can still turn up after a crash, and claim these bytes. A later one rules that out.
      const record = { origin: this.#settings.origin, finalPath, length, cutFrom: found.size };
      await this.#context.positions.write([[path, JSON.stringify(record)]]);
    }
    if (found && length > 0) {
      await files.truncate(path, length);
      await files.rename(path, finalPath);
    } else {
      // Also if it is gone already: this syncs its directory, which an earlier attempt may have failed to do.
      await files.remove(path).catch(unlessBadName);
    }
    await this.#context.positions.write([[path, undefined]]);
    this.#unfinished.delete(path);
  }
}

/** Whether a path can never be written, whatever state its file system is in. */
export const isBadName = (error: unknown): boolean =>
  ['ENAMETOOLONG', 'ENOTDIR', 'EINVAL'].includes(codeOf(error) ?? '');
