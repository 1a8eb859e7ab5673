import { randomInt } from 'node:crypto';
import type { Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { localFiles, unlessMissing } from '../../../services/file-systems/local.ts';
import type { SpoolOptions } from './options.ts';

export interface Listed {
  readonly path: string;
  readonly stats: Stats;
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

  /** In the order in which to read them. */
  async list(): Promise<Listed[]> {
    const found = await unlessMissing(this.#walk(this.#root));
    if (!found) throw new Error(`there is no directory ${this.#root}; create it, or correct spoolDir`);
    const { consumeOrder } = this.#options;
    const rank = ({ stats }: Listed): number =>
      ({ oldest: stats.mtimeMs, youngest: -stats.mtimeMs, random: randomInt(2 ** 32) })[consumeOrder];
    const ranked = found.map((file) => ({ file, rank: rank(file) }));
    return ranked.sort((a, b) => a.rank - b.rank || (a.file.path < b.file.path ? -1 : 1)).map(({ file }) => file);
  }

  /** What shows that a file of this name is done: its new name, or its marker. */
  markOf(path: string): string {
    const base = this.policy === 'tracker_dir' ? join(this.#trackerDir, relative(this.#root, path)) : path;
    return base + this.#options.fileSuffix;
  }

  async markDone(path: string): Promise<void> {
    if (this.policy === 'delete') await localFiles.remove(path);
    else if (this.policy === 'rename') await localFiles.rename(path, this.markOf(path));
    else await (await localFiles.create(this.markOf(path))).close();
  }

  async #walk(directory: string): Promise<Listed[]> {
    const { fileSuffix, includePattern, ignorePattern, recursiveDirectorySearch } = this.#options;
    const found: Listed[][] = [];
    for (const entry of await readdir(directory, { withFileTypes: true })) {
      const { name } = entry;
      const path = join(directory, name);
      if (name.startsWith('.') || ignorePattern.matches(name) || path === this.#trackerDir) continue;
      if (entry.isDirectory()) {
        if (recursiveDirectorySearch) found.push((await unlessMissing(this.#walk(path))) ?? []);
      } else if (!name.endsWith(fileSuffix) && includePattern.matches(name)) {
        const stats = await stat(path).catch(() => undefined);
        if (stats?.isFile()) found.push([{ path, stats }]);
      }
    }
    return found.flat();
  }
}
