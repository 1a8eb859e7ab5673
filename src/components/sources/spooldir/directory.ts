import { randomInt } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { makeDurableDirectory, syncDirectory } from '../../../base/durable.ts';
import { messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { osPath, shownPath } from '../../../base/text/raw-paths.ts';
import { fileKeyOf, isStoreFile } from '../../../store/own-files.ts';
import { listFolder, modifiedAtOf, statOf } from '../intake/files/listing.ts';
import type { SpoolOptions } from './options.ts';

export interface Listed {
  readonly path: string;
  readonly stats: BigIntStats;
}

export interface Listing {
  /** In the order in which to read them. */
  files: Listed[];
  /** What is wrong with each file or folder that could not be looked at. */
  readonly problems: Map<string, string>;
  /** All names, finished files' too. */
  nameCount: number;
}

/** The files of a spool directory: which are waiting, and how one is marked as done. */
export class SpoolDirectory {
  readonly #options: SpoolOptions;
  readonly #root: string;
  readonly #trackerDir: string;

  constructor(options: SpoolOptions) {
    this.#options = options;
    this.#root = resolve(options.spoolDir);
    this.#trackerDir = resolve(this.#root, options.trackerDir);
  }

  get policy(): 'delete' | 'rename' | 'tracker_dir' {
    return this.#options.deletePolicy === 'immediate' ? 'delete' : this.#options.trackingPolicy;
  }

  async list(): Promise<Listing> {
    const listing: Listing = { files: [], problems: new Map(), nameCount: 0 };
    await this.#walk(this.#root, listing);
    const { consumeOrder } = this.#options;
    const rank = ({ stats }: Listed): number =>
      ({ oldest: modifiedAtOf(stats), youngest: -modifiedAtOf(stats), random: randomInt(2 ** 32) })[consumeOrder];
    const ranked = listing.files.map((file) => ({ file, rank: rank(file) }));
    listing.files = ranked
      .sort((a, b) => a.rank - b.rank || (a.file.path < b.file.path ? -1 : 1))
      .map(({ file }) => file);
    return listing;
  }

  /** What shows that a file of this name is done: its new name, or its marker. */
  markOf(path: string): string {
    const base = this.policy === 'tracker_dir' ? join(this.#trackerDir, shownPath(relative(this.#root, path))) : path;
    return base + this.#options.fileSuffix;
  }

  async markDone(path: string): Promise<void> {
    const mark = this.markOf(path);
    if (this.policy === 'delete') await rm(osPath(path), { force: true });
    else if (this.policy === 'rename') await rename(osPath(path), osPath(mark));
    else await makeDurableDirectory(dirname(mark)).then(async () => (await open(mark, 'wx')).close());
    await syncDirectory(osPath(dirname(mark)));
  }

  async takeBack(path: string): Promise<void> {
    await rename(osPath(this.markOf(path)), osPath(path));
    await syncDirectory(osPath(dirname(path)));
  }

  async #walk(directory: string, listing: Listing): Promise<void> {
    const { fileSuffix, includePattern, ignorePattern, recursiveDirectorySearch } = this.#options;
    const failed = (path: string) => (error: unknown) => {
      listing.problems.set(path, `cannot read ${path}, and will try again: ${messageOf(error)}`);
      return null;
    };
    const entries = await listFolder(directory).catch(failed(directory));
    if (entries === undefined && directory === this.#root)
      listing.problems.set(directory, `there is no directory ${directory}; create it, or correct spoolDir`);
    const paths: string[] = [];
    for (const [name, kind] of entries ?? []) {
      listing.nameCount++;
      if (name.startsWith('.') || (kind !== 'folder' && name.endsWith(fileSuffix)) || ignorePattern.matches(name))
        continue;
      const path = join(directory, name);
      if (kind !== 'folder' && includePattern.matches(name)) paths.push(path);
      if (kind === 'folder' && recursiveDirectorySearch && path !== this.#trackerDir) await this.#walk(path, listing);
    }
    await inParallel(paths, 8, async (path) => {
      const stats = await statOf(path).catch(failed(path));
      if (stats?.isFile() && !isStoreFile(path, fileKeyOf(stats))) listing.files.push({ path, stats });
    });
  }
}
