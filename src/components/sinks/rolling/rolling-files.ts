import { dirname } from 'node:path/posix';
import { codeOf, HeadgateError, messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { untilAborted } from '../../../base/time/abort.ts';
import type { CancelTimer } from '../../../base/time/clock.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { FileWriter, SinkFiles } from '../../../services/file-systems/file-system.ts';
import type { PositionUpdates } from '../../../store/positions.ts';
import type { SinkContext } from '../sink.ts';
import { Finisher } from './finisher.ts';
import { type FileRecord, FileRecords } from './records.ts';

/** How much a file holds, in the units that decide when it is full. */
export interface Fill {
  readonly events: number;
  readonly bodyBytes: number;
}

export interface OpenFile extends FileRecord {
  readonly bucket: string;
  readonly openedAt: number;
  /** Absent before the file is created, and after it is closed. */
  writer?: FileWriter | undefined;
  writtenAt: number;
  fill: Fill;
}

/** What one batch adds to one file. */
export interface Piece {
  readonly bucket: string;
  /** Where in the batch the bucket's last event is. */
  readonly lastUse: number;
  /** Undefined for a new one. */
  readonly file: OpenFile | undefined;
  readonly bytes: Buffer;
  /** The file's, with this piece in it. */
  readonly fill: Fill;
  readonly isLast: boolean;
  /** Hears why its new file cannot be made. If it gives true the piece is left out, and otherwise the batch fails. */
  giveUp(error: unknown): Promise<boolean>;
}

export interface RollingSettings {
  readonly files: SinkFiles;
  /** Names the file system, in the store's records. */
  readonly origin: string;
  readonly rollIntervalMs: number;
  readonly idleTimeoutMs: number;
  readonly openFilesMax: number;
  /** A new name at each call. */
  nextName(bucket: string): { path: string; finalPath: string };
}

/** So many files of a batch are written at once. */
const WIDTH = 8;
const NAME_ATTEMPTS_MAX = 10_000;

/**
 * The files that a sink has open.
 * Invariant: the store knows where each write will end before it begins, and learns the new length in the commit that
 * acknowledges its events. So after a crash or a failure, the bytes that will be written again are known exactly.
 */
export class RollingFiles {
  readonly #settings: RollingSettings;
  readonly #context: SinkContext;
  readonly #records: FileRecords;
  readonly #finisher: Finisher;
  /** By bucket, the one written longest ago first. */
  readonly #open = new Map<string, OpenFile>();
  readonly #turns = new Turns();
  #cancelTimer: CancelTimer | undefined;
  #isClosed = false;

  private constructor(settings: RollingSettings, records: FileRecords, context: SinkContext) {
    this.#settings = settings;
    this.#context = context;
    this.#records = records;
    this.#finisher = new Finisher(settings.files, records, context);
  }

  /** Files that a crash left in use are finished in the background, since their file system may be down. */
  static async start(settings: RollingSettings, context: SinkContext): Promise<RollingFiles> {
    const records = await FileRecords.open(settings.origin, context);
    const files = new RollingFiles(settings, records, context);
    for (const record of await records.read()) files.#finisher.add(record);
    return files;
  }

  /** Runs work while no file is rolled. Afterwards, whatever is due is. */
  exclusively(work: () => Promise<void>): Promise<void> {
    const result = this.#turns.take(work);
    void this.#turns.take(() => this.#rollDue());
    return result;
  }

  /** The open files of these buckets. One that is no longer as we left it is given up, so its events get a new one. */
  async current(buckets: Iterable<string>): Promise<ReadonlyMap<string, OpenFile>> {
    const open = [...buckets].flatMap((bucket) => this.#open.get(bucket) ?? []);
    await inParallel(open, WIDTH, async (file) => {
      if ((await this.#settings.files.stat(file.path))?.size !== file.length) await this.#retire([file]);
    });
    return this.#open;
  }

  /** Writes the pieces, each to a file of its own, and then commits. If either fails, all of them are taken back. */
  async write(pieces: readonly Piece[], commit: (positions: PositionUpdates) => Promise<void>): Promise<void> {
    await this.#finisher.makeRoom();
    const writes = await this.#assignFiles(pieces);
    const evicted = this.#makeRoom(writes);
    await this.#retire(evicted.filter((file) => !writes.has(file)));
    try {
      for (const [file, { bytes }] of writes) file.pendingEnd = file.length + bytes.length;
      await this.#records.announce([...writes.keys()]);
      await inParallel(writes, WIDTH, async ([file, piece]) => {
        if (await this.#writePiece(file, piece)) return;
        writes.delete(file);
        await this.#retire([file]);
      });
      // After a reload, the sink that has taken over may have cut these files.
      if (this.#isClosed) throw new HeadgateError('CLOSED', 'the sink has stopped');
      await commit(this.#records.acknowledging([...writes.keys()]));
    } catch (error) {
      await this.#retire([...writes.keys()]);
      throw error;
    }
    for (const [file, { bytes, fill }] of writes)
      [file.length, file.pendingEnd, file.fill] = [file.length + bytes.length, undefined, fill];
    await this.#retire([...writes.keys()].filter((file) => !this.#isOpen(file)));
  }

  async close(deadline: AbortSignal): Promise<void> {
    const retiring = this.#turns.take(() => this.#retire([...this.#open.values()]));
    await untilAborted(retiring, deadline);
    this.#isClosed = true;
    this.#cancelTimer?.();
    await this.#finisher.close(deadline);
    this.#settings.files.disconnect?.();
  }

  /** In the pieces' order, which is also that of a bucket's new names. */
  async #assignFiles(pieces: readonly Piece[]): Promise<Map<OpenFile, Piece>> {
    const byBucket = new Map<string, Piece[]>();
    for (const piece of pieces) if (!byBucket.get(piece.bucket)?.push(piece)) byBucket.set(piece.bucket, [piece]);
    const files = new Map<Piece, OpenFile>();
    await inParallel(byBucket.values(), WIDTH, async (own) => {
      for (const piece of own) {
        try {
          files.set(piece, piece.file ?? (await this.#newFile(piece.bucket)));
        } catch (error) {
          if (!(await piece.giveUp(error))) throw error;
        }
      }
    });
    return new Map(pieces.filter((piece) => files.has(piece)).map((piece) => [files.get(piece) as OpenFile, piece]));
  }

  async #newFile(bucket: string): Promise<OpenFile> {
    const { files, nextName } = this.#settings;
    for (let attempt = 0; attempt < NAME_ATTEMPTS_MAX; attempt++) {
      const name = nextName(bucket);
      if (this.#finisher.has(name.path) || (await files.stat(name.path)) || (await files.stat(name.finalPath)))
        continue;
      const now = this.#context.clock.monotonic();
      return { ...name, bucket, length: 0, openedAt: now, writtenAt: now, fill: { events: 0, bodyBytes: 0 } };
    }
    throw new HeadgateError(
      'INVALID_STATE',
      `no name is free in ${dirname(nextName(bucket).path)}; give this sink a prefix of its own`,
    );
  }

  /** Decides which files stay open after these writes, and gives those that have to make way. */
  #makeRoom(writes: ReadonlyMap<OpenFile, Piece>): OpenFile[] {
    for (const [file, { isLast }] of [...writes].sort(([, a], [, b]) => a.lastUse - b.lastUse)) {
      this.#open.delete(file.bucket);
      if (!isLast) this.#open.set(file.bucket, file);
    }
    const evicted: OpenFile[] = [];
    for (const file of this.#open.values()) {
      if (this.#open.size <= this.#settings.openFilesMax) break;
      this.#open.delete(file.bucket);
      evicted.push(file);
    }
    return evicted;
  }

  /** Gives false if the piece is left out. */
  async #writePiece(file: OpenFile, piece: Piece): Promise<boolean> {
    const { clock, counters } = this.#context;
    try {
      if (file.writer) await file.writer.append(piece.bytes);
      else {
        file.writer = await this.#settings.files.create(file.path, piece.bytes);
        counters.ConnectionCreatedCount++;
      }
    } catch (error) {
      // Whatever is under that name now is not ours to cut.
      if (codeOf(error) === 'ESTALE') file.pendingEnd = undefined;
      if (codeOf(error) === 'EEXIST') file.isForeign = true;
      if (piece.file) throw error;
      counters.ConnectionFailedCount++;
      if (await piece.giveUp(error)) return false;
      throw error;
    }
    file.writtenAt = clock.monotonic();
    if (!this.#isOpen(file)) await this.#closeWriter(file);
    return true;
  }

  #isOpen(file: OpenFile): boolean {
    return this.#open.get(file.bucket) === file;
  }

  async #closeWriter(file: OpenFile): Promise<void> {
    const { writer } = file;
    if (!writer) return;
    file.writer = undefined;
    this.#context.counters.ConnectionClosedCount++;
    // All that was appended has been synced, so this loses nothing.
    await writer
      .close()
      .catch((error) => this.#context.warn('close', `cannot close ${file.path}: ${messageOf(error)}`));
  }

  #retire(files: readonly OpenFile[]): Promise<void> {
    return inParallel(files, WIDTH, async (file) => {
      if (this.#isOpen(file)) this.#open.delete(file.bucket);
      await this.#closeWriter(file);
      if (!this.#isClosed) this.#finisher.add(file);
    });
  }

  #dueAt({ openedAt, writtenAt }: OpenFile): number {
    const { rollIntervalMs, idleTimeoutMs } = this.#settings;
    return Math.min(
      openedAt + (rollIntervalMs || Number.POSITIVE_INFINITY),
      writtenAt + (idleTimeoutMs || Number.POSITIVE_INFINITY),
    );
  }

  async #rollDue(): Promise<void> {
    const { clock } = this.#context;
    this.#cancelTimer?.();
    const now = clock.monotonic();
    await this.#retire([...this.#open.values()].filter((file) => this.#dueAt(file) <= now));
    let nextAt = Number.POSITIVE_INFINITY;
    for (const file of this.#open.values()) nextAt = Math.min(nextAt, this.#dueAt(file));
    if (this.#isClosed || nextAt === Number.POSITIVE_INFINITY) return;
    const roll = (): void => void this.#turns.take(() => this.#rollDue());
    this.#cancelTimer = clock.after(Math.max(0, nextAt - clock.monotonic()), roll);
  }
}
