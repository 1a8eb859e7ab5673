import assert from 'node:assert';
import { dirname } from 'node:path/posix';
import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import { messageOf } from '../../base/errors/error.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { DETECTION_BYTES } from '../../base/text/charset.ts';
import { type Location, locate } from '../../services/file-systems/locate.ts';
import { withOrigin } from '../dataset.ts';
import { type StateOptions, StateOwner } from '../state/owner.ts';
import type { FileFormat, Portion } from './file-formats.ts';
import { type Listing, listFiles } from './file-listing.ts';
import type { Input, InputContext, Slice, SliceLimits, Standing } from './input.ts';

export interface FileStreamOptions extends StateOptions {
  /** Which paths to read. By default not those whose name starts with `.` or `_`, or ends as `.tmp` does. */
  readonly filter?: (path: string) => boolean;
  /** With false, the files that are there at the job's very first start are read too. */
  readonly newFilesOnly?: boolean;
}

/** One read of one file. */
interface Read {
  readonly path: string;
  readonly start: number;
  readonly size: number;
  readonly bytesMax: number;
}

/** Absent for a file that is not followed: one that was passed over, or that an older version read. */
interface Trail {
  /** The checksum of its first bytes, which tells a file that has grown from another of the same name. */
  readonly head: number;
  readonly isLast: boolean;
}

interface FinishedRead extends Read {
  readonly end: number;
  readonly trail?: Trail;
}

interface Position {
  readonly reads: readonly FinishedRead[];
  /** Files that are gone. Their names may be used again. */
  readonly forgotten: readonly string[];
  readonly standing?: Standing;
}

const ALL_READ: Standing = { origins: new Map(), hasUnseen: false };

/** How far a file has been read, and the size that it had then. */
type Progress = readonly [end: number, size: number, trail?: Trail | undefined];

/** A read, with its records unless the file is passed over. */
type Outcome<T> = readonly [read: FinishedRead, portion?: Portion<T>];

const passOver = (path: string, size: number): FinishedRead => ({ path, size, start: size, end: size, bytesMax: 0 });

function hasMore([end, size, trail]: Progress, currentSize: number): boolean {
  return trail ? !trail.isLast || currentSize !== size : end < size || (size === 0 && currentSize > 0);
}

/** Reads each file that appears in a directory, once. It goes by the names that it has seen, not by dates. */
export class FileInput<T> implements Input<T> {
  readonly kind: string;
  readonly givenName: string | undefined;
  readonly owner: StateOwner;
  readonly drains = false;
  readonly #location: Location;
  readonly #format: FileFormat<T>;
  readonly #options: FileStreamOptions;
  readonly #progress;
  readonly #standing;
  /** The files that were there at the first start, until a batch has committed that they count as read. */
  #passedOver: Position['reads'] = [];
  #warnings: ThrottledLog | undefined;

  constructor(kind: string, directory: string, format: FileFormat<T>, options: FileStreamOptions) {
    this.kind = kind;
    this.givenName = options.name;
    this.owner = new StateOwner(kind, '', options.name, directory);
    this.#progress = this.owner.table<string, Progress>('files');
    this.#standing = this.owner.table<'standing', Standing>('standing');
    this.#location = locate(directory);
    this.#format = format;
    this.#options = options;
  }

  async open({ log, clock }: InputContext, pending: unknown): Promise<Slice<T> | undefined> {
    this.#warnings = new ThrottledLog(log, clock);
    if (pending) return this.#replay(pending as Position);
    if (this.#progress.isNew && this.#options.newFilesOnly !== false) {
      const { sizes } = await this.#list();
      this.#passedOver = [...sizes].map(([path, size]) => passOver(path, size));
      const notice = `${sizes.size} files in ${this.#location.path} were there at the start and will not be read`;
      if (sizes.size > 0) log.warn(`${notice}; to read such files, set newFilesOnly to false`);
    }
    return undefined;
  }

  async next({ bytesMax }: SliceLimits): Promise<Slice<T> | undefined> {
    const listing = await this.#list().catch((error) =>
      this.#warn('list', `cannot list ${this.#location.path}: ${messageOf(error)}`),
    );
    const { sizes, listed } = listing ?? { sizes: new Map<string, number>(), listed: new Set<string>() };
    const outcomes = this.#passedOver.map((read): Outcome<T> => [read]);
    const passedOver = new Set(this.#passedOver.map(({ path }) => path));
    this.#passedOver = [];
    this.#format.keepOnly?.(sizes);

    const origins = new Map<string, boolean>();
    let [bytesLeft, hasUnseen] = [bytesMax, false];
    for (const [path, size] of sizes) {
      const progress = this.#progress.get(path) ?? [0, 0];
      if (!hasMore(progress, size) || passedOver.has(path)) continue;
      if (bytesLeft <= 0) {
        if (progress[0] > 0) origins.set(path, true);
        else hasUnseen = true;
        continue;
      }
      const outcome = await this.#read({ path, start: progress[0], size, bytesMax: bytesLeft });
      // A file that cannot be read may stay so. It holds windows open only until it counts as idle.
      if (!outcome || outcome[1]?.isLast === false) origins.set(path, outcome !== undefined);
      if (!outcome) continue;
      outcomes.push(outcome);
      bytesLeft -= outcome[0].end - outcome[0].start;
    }
    // A directory that is missing may only be unmounted, so its files are remembered.
    const known = Array.from(this.#progress.committedEntries(), ([path]) => path);
    const forgotten = known.filter((path) => !sizes.has(path) && listed.has(dirname(path)));
    const standing = listing ? { origins, hasUnseen } : this.standing();
    const isUnchanged = outcomes.length + forgotten.length === 0 && isDeepStrictEqual(standing, this.standing());
    const isCut = hasUnseen || [...origins.values()].includes(true);
    return isUnchanged
      ? undefined
      : { ...sliceOf(outcomes, { forgotten, standing }), heldBack: isCut ? { by: 'bytes' } : undefined };
  }

  advance(position: unknown): void {
    const { reads, forgotten, standing = ALL_READ } = position as Position;
    for (const { path, end, size, trail } of reads) this.#progress.set(path, [end, size, trail]);
    for (const path of forgotten) this.#progress.delete(path);
    this.#standing.set('standing', standing);
  }

  standing(): Standing {
    return this.#standing.get('standing') ?? ALL_READ;
  }

  async #replay({ reads, ...rest }: Position): Promise<Slice<T>> {
    const outcomes: Outcome<T>[] = [];
    for (const read of reads) {
      const outcome: Outcome<T> | undefined = read.bytesMax > 0 ? await this.#read(read) : [read];
      // One that cannot be read now is left to a later batch.
      if (outcome) outcomes.push(outcome);
    }
    return sliceOf(outcomes, rest);
  }

  async #read({ path, start, size, bytesMax }: Read): Promise<Outcome<T> | undefined> {
    const read = async (position: number, length: number): Promise<Buffer> =>
      length > 0 ? this.#location.files.read(path, position, length) : Buffer.alloc(0);
    try {
      const head = await read(0, Math.min(size, DETECTION_BYTES));
      const [, sizeBefore = 0, trail] = this.#progress.get(path) ?? [];
      const isAnother = size < sizeBefore || (trail && trail.head !== crc32(head.subarray(0, sizeBefore)));
      if (isAnother || (trail && !this.#format.readsOn)) {
        const remedy = 'move each file in whole, under a new name';
        this.#warn('changed', `${path} has changed since it was read, and is not read again; ${remedy}`);
        return [passOver(path, size)];
      }
      const portion = await this.#format.read({ path, start, size, head, read }, bytesMax);
      if (portion.warning) this.#warn('content', `${path}: ${portion.warning}`);
      const { end, isLast } = portion;
      return [{ path, start, size, bytesMax, end, trail: { head: crc32(head), isLast } }, portion];
    } catch (error) {
      this.#warn('read', `cannot read ${path}, and will try again: ${messageOf(error)}`);
      return undefined;
    }
  }

  async #list(): Promise<Listing> {
    const listing = await listFiles(this.#location, this.#options.filter);
    for (const directory of listing.missing)
      this.#warn('missing', `there is no directory ${directory}; its files will be read once it is there`);
    return listing;
  }

  #warn(kind: string, message: string): void {
    assert(this.#warnings, 'an input is opened before it is used');
    this.#warnings.warn(kind, message);
  }
}

function sliceOf<T>(outcomes: readonly Outcome<T>[], rest: Omit<Position, 'reads'>): Slice<T> {
  return {
    position: { reads: outcomes.map(([read]) => read), ...rest } satisfies Position,
    count: outcomes.reduce((sum, [, portion]) => sum + (portion?.count ?? 0), 0),
    dataset: outcomes.flatMap(([{ path }, portion]) => (portion ? [withOrigin(portion.partition, path)] : [])),
  };
}
