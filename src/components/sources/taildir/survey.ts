import type { BigIntStats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { fileKeyOf, isStoreFile } from '../../../store/own-files.ts';
import { plainContent } from '../intake/files/content.ts';
import { type EntryKind, listFolder, modifiedAtOf, statOf } from '../intake/files/listing.ts';
import { pathBehind } from '../intake/files/writers.ts';
import { groupOf } from './groups.ts';
import { agrees, markAt } from './marks.ts';
import { beginningsOf, stemOf, unrotated } from './names.ts';
import type { Tailing } from './tailing.ts';
import type { Trail } from './trail.ts';

/** Calls to the file system that are under way at once. */
export const WIDTH = 8;

/** Of a log's folder, searched for its rotations. */
const SUBFOLDERS_MAX = 100;

/** A file that no trail is known to be in. */
export interface Found {
  readonly key: string;
  readonly path: string;
  readonly stats: BigIntStats;
  readonly isMatched: boolean;
  readonly isNameless: boolean;
}

interface Listing {
  readonly modifiedAt: bigint | undefined;
  readonly entries: ReadonlyMap<string, EntryKind>;
  readonly subfolders: readonly string[];
}

/** The subject of a trouble that opening the file does not mend. */
export const contentOf = (path: string): string => `content of ${path}`;

export const versionOf = ({ size, mtimeNs, birthtimeNs }: BigIntStats): string => `${size} ${mtimeNs} ${birthtimeNs}`;

/** One look at the disk: which trails have grown, which have come loose, and what other files there are. */
export class Survey {
  readonly grown = new Set<Trail>();
  /** By device and inode. */
  readonly found = new Map<string, Found>();
  /** Paths that need no more looking at. */
  readonly void = new Set<string>();
  readonly #tailing: Tailing;
  readonly #rotatedDirs: readonly string[];
  readonly #checks = new Map<Trail, Promise<void>>();
  readonly #listings = new Map<string, Listing>();
  readonly #searchedIn = new Map<Trail, string[]>();

  constructor(tailing: Tailing, rotatedDirs: readonly string[]) {
    this.#tailing = tailing;
    this.#rotatedDirs = rotatedDirs;
  }

  /** Sees whether a trail's file has only been appended to, and loosens the trail if not. */
  check(trail: Trail, { again = false } = {}): Promise<void> {
    const checking = (!again && this.#checks.get(trail)) || this.#guarded(trail.path, () => this.#check(trail));
    this.#checks.set(trail, checking);
    return checking;
  }

  async examine(path: string): Promise<void> {
    const { trails, groups, troubles } = this.#tailing;
    const there = trails.at(path);
    if (there) await this.check(there);
    if (trails.at(path)) return;
    const isMatched = groupOf(groups, path) !== undefined;
    const stats = await statOf(path).catch((error) => {
      if (isMatched) troubles.set(path, `cannot read ${path}, and will try again: ${messageOf(error)}`);
      return null;
    });
    if (!isMatched || stats === undefined || stats?.isFile() === false) {
      this.void.add(path);
      for (const subject of [path, contentOf(path)]) troubles.clear(subject);
    }
    if (!stats?.isFile()) return;
    const key = fileKeyOf(stats);
    // Either a second name of a followed file, or its new one.
    const owner = trails.inFile(key);
    if (owner?.place === 'nameless' && stats.nlink > 0n) trails.loosen(owner);
    else if (owner) await this.check(owner);
    if (trails.inFile(key) || isStoreFile(path, key) || this.found.get(key)?.isMatched) return;
    this.found.set(key, { key, path, stats, isMatched, isNameless: false });
  }

  /** Looks wherever the searched trails, and later generations of their logs, may have gone. */
  async search(): Promise<void> {
    const { trails } = this.#tailing;
    for (
      let rest = [...trails.searched];
      rest.length > 0;
      rest = [...trails.searched].filter((trail) => !this.#searchedIn.has(trail))
    ) {
      const ids = new Set(rest.map(({ id }) => id));
      for (const copy of trails.copies) if (ids.has(copy.copyOf ?? '')) trails.loosen(copy);
      const [own, other] = [new Set<string>(), new Set<string>()];
      const around = new Map<string, Promise<string[]>>();
      await inParallel(rest, WIDTH, async (trail) => {
        const heldAt = trail.isLoose ? await this.#findHeld(trail) : undefined;
        const isFound = heldAt !== undefined && heldAt !== trail.path;
        const [home, folders] = [dirname(trail.home), [dirname(trail.path), dirname(heldAt ?? trail.path)]];
        if (trail.floor !== undefined || (!isFound && !trail.isSettled)) {
          if (!around.has(trail.family)) around.set(trail.family, this.#foldersAround(trail));
          folders.push(home, ...((await around.get(trail.family)) ?? []));
        } else if (isFound) folders.length = 0;
        for (const folder of folders) (folder === home || folder === dirname(trail.path) ? own : other).add(folder);
        this.#searchedIn.set(trail, folders);
      });
      const stems = new Set(rest.map(({ home }) => stemOf(unrotated(basename(home)))));
      const paths: string[] = [];
      for (const folder of new Set([...own, ...other]))
        for (const [name, kind] of (await this.#listing(folder)).entries)
          if (kind !== 'folder' && (own.has(folder) || beginningsOf(name).some((stem) => stems.has(stem))))
            paths.push(join(folder, name));
      await inParallel(paths, WIDTH, (path) => this.examine(path));
    }
  }

  /** The trails in whose folders names changed during the search, which may thus have missed a file. */
  async disturbed(): Promise<Set<Trail>> {
    const changed = new Set<string>();
    await inParallel(this.#listings, WIDTH, async ([folder, before]) => {
      const { modifiedAt, entries } = await list(folder);
      const isSame =
        entries.size === before.entries.size && [...entries.keys()].every((name) => before.entries.has(name));
      if (!isSame || modifiedAt !== before.modifiedAt) changed.add(folder);
    });
    const searches = [...this.#searchedIn].filter(([, folders]) => folders.some((folder) => changed.has(folder)));
    return new Set(searches.map(([trail]) => trail));
  }

  /** Of the folders that were searched. */
  hasSeen(path: string): boolean {
    return this.#listings.get(dirname(path))?.entries.has(basename(path)) ?? false;
  }

  async #check(trail: Trail): Promise<void> {
    const { files, trails } = this.#tailing;
    if (trail.isLoose || trail.place === 'ended') return;
    const isInDoubt = trail.isInDoubt;
    const stats =
      trail.place === 'nameless'
        ? await this.#ifHeld(trail, (handle) => handle.stat({ bigint: true }))
        : await statOf(trail.path);
    const isThere = stats !== undefined && fileKeyOf(stats) === trail.key;
    if (isThere && versionOf(stats) === trail.version && !isInDoubt) return;
    const isAppended = isThere && (await files.use(trail, (handle) => this.#follow(trail, stats, handle)));
    if (isInDoubt) trail.isInDoubt = false;
    if (!isAppended) trails.loosen(trail);
  }

  /** Gives false unless the file still holds what was seen. */
  async #follow(trail: Trail, stats: BigIntStats, handle: FileHandle): Promise<boolean> {
    const { files, trails } = this.#tailing;
    const { seen } = trail;
    const [size, modifiedAt] = [Number(stats.size), modifiedAtOf(stats)];
    if (trail.isPacked) return versionOf(stats) === trail.version;
    // What an empty file or a copy has become is for the rules of identity to say.
    if ((seen.position === 0 || trail.copyOf) && (size !== seen.position || modifiedAt !== trail.modifiedAt))
      return false;
    const content = plainContent(handle);
    // The new mark comes first: if the old one still stands after it, both are of the same content.
    const now = await markAt(content, size);
    if (
      !now ||
      size < seen.position ||
      !agrees(size === seen.position ? now : await markAt(content, seen.position), seen)
    )
      return false;
    if (size > seen.position && (trail.isSettled || now.head[0] > seen.head[0])) trails.touch(trail);
    // A change within the same tick of the file system's clock would not show, so a new version is checked twice.
    const version = modifiedAt === trail.modifiedAt && size === seen.position ? versionOf(stats) : '';
    Object.assign(trail, { seen: now, modifiedAt, version, since: trail.since || modifiedAt });
    if (size > seen.position) this.grown.add(trail);
    files.hold(trail);
    return true;
  }

  /** Enters the file that is held open for a trail, and gives its path. */
  #findHeld(trail: Trail): Promise<string | undefined> {
    return this.#ifHeld(trail, async (handle) => {
      const { key } = trail;
      const stats = await handle.stat({ bigint: true });
      if (this.found.has(key)) return this.found.get(key)?.path;
      const path = process.platform === 'linux' ? await pathBehind(`/proc/self/fd/${handle.fd}`) : trail.path;
      // Where we may not look, the descriptor serves as well as for a deleted file.
      const there = await statOf(path).catch(() => undefined);
      const isNameless = !there || fileKeyOf(there) !== key;
      const isMatched = !isNameless && groupOf(this.#tailing.groups, path) !== undefined;
      if (!this.#tailing.trails.inFile(key)) this.found.set(key, { key, path, stats, isMatched, isNameless });
      return isNameless ? `${path} (deleted)` : path;
    });
  }

  async #ifHeld<T>(trail: Trail, work: (handle: FileHandle) => Promise<T>): Promise<T | undefined> {
    const { files } = this.#tailing;
    return files.holderOf(trail.key) === trail ? files.use(trail, work) : undefined;
  }

  /** Its subfolders, those that the user has named, and those to which earlier generations went. */
  async #foldersAround({ home, family }: Trail): Promise<string[]> {
    const folder = dirname(home);
    const { subfolders } = await this.#listing(folder);
    const earlier = Array.from(this.#tailing.trails.ofFamily(family), ({ path }) => dirname(path));
    const named = this.#rotatedDirs.map((each) => (each.startsWith('/') ? each : join(folder, each)));
    return [...new Set([...subfolders, ...named, ...earlier])];
  }

  async #listing(folder: string): Promise<Listing> {
    const listing = this.#listings.get(folder) ?? (await list(folder));
    this.#listings.set(folder, listing);
    return listing;
  }

  async #guarded(path: string, work: () => Promise<void>): Promise<void> {
    const { troubles } = this.#tailing;
    await work().then(
      () => troubles.clear(path),
      (error) => troubles.set(path, `cannot read ${path}, and will try again: ${messageOf(error)}`),
    );
  }
}

/** A folder that cannot be listed yields no file. A trail that is then not found is reported as lost. */
async function list(folder: string): Promise<Listing> {
  try {
    const modifiedAt = (await statOf(folder))?.mtimeNs;
    const entries = (await listFolder(folder)) ?? new Map<string, EntryKind>();
    const subfolders = [...entries].filter(([, kind]) => kind === 'folder').slice(0, SUBFOLDERS_MAX);
    return { modifiedAt, entries, subfolders: subfolders.map(([name]) => join(folder, name)) };
  } catch {
    return { modifiedAt: undefined, entries: new Map(), subfolders: [] };
  }
}
