import assert from 'node:assert';
import { basename, dirname, join } from 'node:path/posix';
import { messageOf } from '../../base/errors/error.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { matchDirectories } from '../../services/file-systems/glob.ts';
import { type Location, locate } from '../../services/file-systems/locate.ts';
import { isStoreFile } from '../../store/own-files.ts';
import { type StateOptions, StateOwner } from '../state/owner.ts';
import type { FileFormat, Portion } from './file-formats.ts';
import type { Input, InputContext, Slice, SliceLimits } from './input.ts';

export interface FileStreamOptions extends StateOptions {
  /** Which paths to read. By default those whose name does not start with a dot. */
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

interface Position {
  readonly reads: readonly (Read & { readonly end: number })[];
  /** Files that are gone. Their names may be used again. */
  readonly forgotten: readonly string[];
}

/** How far a file has been read, of the size it had when it was first seen. */
type Progress = readonly [end: number, size: number];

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
  /** The files that were there at the first start, until a batch has committed that they count as read. */
  #passedOver: Position['reads'] = [];
  #warnings: ThrottledLog | undefined;

  constructor(kind: string, directory: string, format: FileFormat<T>, options: FileStreamOptions) {
    this.kind = kind;
    this.givenName = options.name;
    this.owner = new StateOwner(kind, '', options.name);
    this.#progress = this.owner.table<string, Progress>('files');
    this.#location = locate(directory);
    this.#format = format;
    this.#options = options;
  }

  async open({ log, clock }: InputContext, pending: unknown): Promise<Slice<T> | undefined> {
    this.#warnings = new ThrottledLog(log, clock);
    if (pending) return this.#replay(pending as Position);
    if (this.#progress.isNew && this.#options.newFilesOnly !== false) {
      const { sizes } = await this.#list();
      this.#passedOver = [...sizes].map(([path, size]) => ({ path, size, start: size, end: size, bytesMax: 0 }));
      const notice = `${sizes.size} files in ${this.#location.path} were there at the start and will not be read`;
      if (sizes.size > 0) log.warn(`${notice}; to read such files, set newFilesOnly to false`);
    }
    return undefined;
  }

  async next({ bytesMax }: SliceLimits): Promise<Slice<T> | undefined> {
    const reads = [...this.#passedOver];
    const passedOver = new Set(reads.map(({ path }) => path));
    this.#passedOver = [];
    const portions: Portion<T>[] = [];
    const { sizes, listed } = await this.#list().catch((error) => {
      this.#warn('list', `cannot list ${this.#location.path}: ${messageOf(error)}`);
      return { sizes: new Map<string, number>(), listed: new Set<string>() };
    });

    let bytesLeft = bytesMax;
    for (const [path, currentSize] of sizes) {
      const [start, size] = this.#progress.get(path) ?? [0, currentSize];
      if (start >= size || bytesLeft <= 0 || passedOver.has(path)) continue;
      const read = { path, start, size, bytesMax: bytesLeft };
      const portion = await this.#read(read);
      if (!portion) continue;
      portions.push(portion);
      reads.push({ ...read, end: portion.end });
      bytesLeft -= portion.end - start;
    }
    // A directory that is missing may only be unmounted, so its files are remembered.
    const known = Array.from(this.#progress.committedEntries(), ([path]) => path);
    const forgotten = known.filter((path) => !sizes.has(path) && listed.has(dirname(path)));
    return reads.length + forgotten.length > 0 ? sliceOf({ reads, forgotten }, portions) : undefined;
  }

  advance(position: unknown): void {
    const { reads, forgotten } = position as Position;
    for (const { path, end, size } of reads) this.#progress.set(path, [end, size]);
    for (const path of forgotten) this.#progress.delete(path);
  }

  async #replay(position: Position): Promise<Slice<T>> {
    const portions: Portion<T>[] = [];
    const reads = [];
    for (const read of position.reads) {
      const portion = read.start < read.size ? await this.#read(read) : undefined;
      if (portion) portions.push(portion);
      // One that cannot be read now is left to a later batch.
      if (portion || read.start === read.size) reads.push(read);
    }
    return sliceOf({ ...position, reads }, portions);
  }

  async #read({ path, start, size, bytesMax }: Read): Promise<Portion<T> | undefined> {
    const read = (position: number, length: number): Promise<Buffer> =>
      this.#location.files.read(path, position, length);
    try {
      const portion = await this.#format({ path, start, size, read }, bytesMax);
      if (portion.warning) this.#warn('content', `${path}: ${portion.warning}`);
      return portion;
    } catch (error) {
      this.#warn('read', `cannot read ${path}, and will try again: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** The files' sizes by path, oldest file first, and the directories that could be listed. */
  async #list(): Promise<{ sizes: Map<string, number>; listed: Set<string> }> {
    const { files, path: pattern } = this.#location;
    const { filter = (path) => !basename(path).startsWith('.') } = this.#options;
    const found: { path: string; size: number; modifiedAt: number }[] = [];
    const listed = new Set<string>();
    for (const directory of await matchDirectories(files, pattern)) {
      const infos = await files.list(directory);
      if (infos) listed.add(directory);
      else this.#warn('missing', `there is no directory ${directory}; its files will be read once it is there`);
      for (const { name, isDirectory, size, modifiedAt } of infos ?? []) {
        const path = join(directory, name);
        if (!isDirectory && !isStoreFile(path) && filter(path)) found.push({ path, size, modifiedAt });
      }
    }
    found.sort((a, b) => a.modifiedAt - b.modifiedAt || (a.path < b.path ? -1 : 1));
    return { sizes: new Map(found.map(({ path, size }) => [path, size])), listed };
  }

  #warn(kind: string, message: string): void {
    assert(this.#warnings, 'an input is opened before it is used');
    this.#warnings.warn(kind, message);
  }
}

function sliceOf<T>(position: Position, portions: readonly Portion<T>[]): Slice<T> {
  const count = portions.reduce((sum, portion) => sum + portion.count, 0);
  return { position, count, dataset: portions.map(({ partition }) => partition) };
}
