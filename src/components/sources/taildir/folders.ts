import { join } from 'node:path';
import { messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { Rota } from '../../../base/rota.ts';
import { fileKeyOf } from '../../../store/own-files.ts';
import { type EntryKind, listFolder, statOf } from '../intake/files/listing.ts';
import type { Troubles } from '../intake/files/troubles.ts';
import { ANY_DEPTH, type FileGroup, fits, type Segment } from './groups.ts';
import type { Notices } from './notices.ts';

const FOLDERS_MAX = 100_000;
const FOLDERS_PER_LOOK = 20;

/** Some file systems keep times in steps of two seconds, within which a second change would not show. */
const COARSE_TIME_MS = 2000;

interface Folder {
  key: string;
  /** Empty while the listing cannot be relied on. */
  version: string;
  entries: ReadonlyMap<string, EntryKind>;
}

/** The folders that the groups lead to or through, each listed again only when it has changed. */
export class Folders {
  readonly #groups: readonly FileGroup[];
  readonly #notices: Notices;
  readonly #troubles: Troubles;
  readonly #known = new Map<string, Folder>();
  readonly #rota = new Rota<string>();
  #mustExpand = true;

  constructor(groups: readonly FileGroup[], notices: Notices, troubles: Troubles) {
    this.#groups = groups;
    this.#notices = notices;
    this.#troubles = troubles;
  }

  /** Gives the paths that have come or gone. */
  async look(noticed: ReadonlySet<string>): Promise<Set<string>> {
    const changed = new Set<string>();
    const due = new Set([
      ...this.#rota.take(FOLDERS_PER_LOOK),
      ...[...noticed].filter((path) => this.#known.has(path)),
    ]);
    await inParallel(due, 8, (path) => this.#refresh(path, changed));
    if (this.#mustExpand) await this.#expand(changed);
    return changed;
  }

  async #expand(changed: Set<string>): Promise<void> {
    const reached = new Set<string>();
    const visit = async (path: string, segments: readonly Segment[]): Promise<void> => {
      if (reached.size >= FOLDERS_MAX) return;
      reached.add(path);
      if (!this.#known.has(path)) await this.#refresh(path, changed);
      const [segment, ...rest] = segments;
      if (!segment) return;
      const isAnyDepth = segment.name === ANY_DEPTH;
      if (isAnyDepth) await visit(path, rest);
      for (const [name, kind] of this.#known.get(path)?.entries ?? []) {
        // Links could lead in a circle, so they are followed only to a fixed depth.
        if (isAnyDepth ? kind === 'folder' : kind !== 'other' && fits(segment, name))
          await visit(join(path, name), isAnyDepth ? segments : rest);
      }
    };
    for (const { root, segments } of this.#groups) await visit(root, segments);
    if (reached.size < FOLDERS_MAX) this.#troubles.clear('folders');
    else this.#troubles.set('folders', `only the first ${FOLDERS_MAX} folders are read; narrow the wildcards`);
    for (const [path, { entries }] of this.#known) {
      if (reached.has(path)) continue;
      for (const name of entries.keys()) changed.add(join(path, name));
      this.#known.delete(path);
      this.#rota.delete(path);
      this.#notices.unwatch(path);
      this.#troubles.clear(`${path}/`);
    }
    this.#mustExpand = false;
  }

  async #refresh(path: string, changed: Set<string>): Promise<void> {
    const folder = this.#known.get(path) ?? { key: '', version: '', entries: new Map() };
    this.#known.set(path, folder);
    this.#rota.add(path);
    try {
      const stats = await statOf(path);
      const [key, version] = stats?.isDirectory()
        ? [`${fileKeyOf(stats)} ${stats.birthtimeNs}`, `${stats.mtimeNs} ${stats.ctimeNs}`]
        : ['', ''];
      if (version && key === folder.key && version === folder.version) return;
      if (key && key !== folder.key) this.#notices.watch(path, true);
      // The file system's times come from the real clock, whichever clock we are given.
      const isSettled = Math.abs(Date.now() - Number(stats?.ctimeMs)) > COARSE_TIME_MS;
      const entries = (key && (await listFolder(path))) || new Map<string, EntryKind>();
      this.#compare(path, folder.entries, entries, changed);
      this.#compare(path, entries, folder.entries, changed);
      Object.assign(folder, { key, entries, version: isSettled ? version : '' });
      if (key || !this.#groups.some(({ root }) => root === path)) this.#troubles.clear(`${path}/`);
      else
        this.#troubles.set(
          `${path}/`,
          `cannot list ${path}: there is no such directory; create it, or correct the path`,
        );
    } catch (error) {
      folder.version = '';
      this.#troubles.set(`${path}/`, `cannot list ${path}, and will try again: ${messageOf(error)}`);
    }
  }

  #compare(path: string, some: Folder['entries'], others: Folder['entries'], changed: Set<string>): void {
    for (const [name, kind] of some) {
      if (others.get(name) === kind) continue;
      if (kind !== 'other') this.#mustExpand = true;
      if (kind !== 'folder') changed.add(join(path, name));
    }
  }
}
