import type { BigIntStats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf } from '../../../base/errors/error.ts';
import type { JavaRegex } from '../../../config/dialect/regex.ts';
import type { Headers } from '../../../event/event.ts';
import type { SourceContext } from '../source.ts';
import { FROM_THE_START, TailedFile, type TailPosition, type TailSettings } from './tailed-file.ts';

export interface FileGroup {
  readonly name: string;
  readonly directory: string;
  readonly pattern: JavaRegex;
  readonly headers: Headers;
}

export interface TailerSettings extends TailSettings {
  readonly groups: readonly FileGroup[];
  readonly idleTimeout: number;
  readonly fileHeaderKey: string | undefined;
}

/** A file as one look at its directory found it. */
interface Found {
  readonly key: string;
  readonly path: string;
  readonly stats: BigIntStats;
  /** Undefined if its name matches none. */
  readonly group: FileGroup | undefined;
}

/** One busy file gets this much of a turn, so that it cannot starve the others. */
const TURN_BYTES = 16 * 1024 * 1024;

/** A new file that so far repeats a followed one may be its copy-truncate copy. It waits until it has been still this long. */
const COPY_WAIT_MS = 3000;

const versionOf = ({ size, mtimeNs }: BigIntStats): string => `${size} ${mtimeNs}`;

/**
 * Follows the files of one directory through rotation. A renamed file keeps its inode, and so its position. A truncated
 * one starts again, and its position passes to the copy that holds its old content.
 */
export class Tailer {
  readonly #directory: string;
  readonly #settings: TailerSettings;
  readonly #context: SourceContext;
  readonly #files = new Map<string, TailedFile>();

  constructor(
    directory: string,
    settings: TailerSettings,
    stored: ReadonlyMap<string, string>,
    context: SourceContext,
  ) {
    this.#directory = directory;
    this.#settings = { ...settings, groups: settings.groups.filter((group) => group.directory === directory) };
    this.#context = context;
    for (const [key, json] of stored) {
      const { path = '', origin, at } = JSON.parse(json);
      if (path && dirname(path) === directory) this.#files.set(key, new TailedFile(key, path, origin, at));
    }
  }

  /** At the very first start: sets the files' positions, and gives them for the store. */
  async seed(startOf: (inode: bigint, size: number) => number): Promise<[string, string][]> {
    for (const found of await this.#list(false).catch(() => [])) {
      const [file, position] = [this.#fileFor(found), startOf(found.stats.ino, Number(found.stats.size))];
      if (position > 0 && (await file.open(found.stats.ino).catch(() => false)))
        file.at = await file.positionAt(position);
      await file.close();
    }
    return Array.from(this.#files.values(), (file) => file.stored());
  }

  /** Gives true if there is more to read at once. */
  async look(): Promise<boolean> {
    let found = await this.#list(false);
    if ([...this.#files.keys()].some((key) => !found.some((each) => each.key === key))) found = await this.#list(true);
    const followed = found.filter(({ key, group }) => group || this.#files.has(key));
    const now = this.#context.clock.monotonic();
    for (const each of followed) {
      const file = this.#fileFor(each);
      if (file.version !== versionOf(each.stats))
        Object.assign(file, { version: versionOf(each.stats), changedAt: now });
    }
    await this.#dropMissing(new Set(followed.map(({ key }) => key)));
    // All truncations come first, so that a copy has its position before it could be taken for a new file.
    for (const each of followed) if (await this.#guarded(each, () => this.#restartIfReplaced(each))) return true;

    let hasMore = false;
    for (const each of followed) {
      // The file that replaced a rotated one waits for that to be read, which keeps their lines in order.
      hasMore = (await this.#guarded(each, () => this.#read(each, followed))) || hasMore;
      if (hasMore && this.#files.get(each.key)?.origin.path !== each.path) break;
    }
    return hasMore;
  }

  async close(): Promise<void> {
    for (const file of this.#files.values()) await file.close();
  }

  /** Oldest first. Unless `everything` is asked for, only the files that match a group or are known by their names. */
  async #list(everything: boolean): Promise<Found[]> {
    const known = new Set(Array.from(this.#files.values(), ({ path }) => path));
    const names = await readdir(this.#directory).catch((error) => {
      throw new Error(`cannot list ${this.#directory}: ${messageOf(error)}`);
    });
    const found = new Map<string, Found>();
    for (const name of names) {
      const [path, group] = [
        join(this.#directory, name),
        this.#settings.groups.findLast(({ pattern }) => pattern.matches(name)),
      ];
      const stats =
        everything || group || known.has(path) ? await stat(path, { bigint: true }).catch(() => undefined) : undefined;
      const key = `${this.#directory}:${stats?.ino}`;
      // A file with several names counts once.
      if (stats?.isFile() && !found.get(key)?.group) found.set(key, { key, path, stats, group });
    }
    return [...found.values()].sort((a, b) => Number(a.stats.mtimeNs - b.stats.mtimeNs) || (a.path > b.path ? -1 : 1));
  }

  #fileFor({ key, path, group }: Found): TailedFile {
    const origin = { path, group: group?.name ?? '' };
    const file = this.#files.get(key) ?? new TailedFile(key, path, origin, FROM_THE_START);
    this.#files.set(key, Object.assign(file, { path, misses: 0 }));
    // Once all that was written under its old name has been read, it goes by its new one.
    if (group && file.readVersion === file.version) file.origin = origin;
    return file;
  }

  async #guarded({ path }: Found, work: () => Promise<boolean>): Promise<boolean> {
    try {
      return await work();
    } catch (error) {
      if (this.#context.stopping.aborted) throw error;
      this.#context.counters.EventReadFail++;
      this.#context.warn('read', `cannot read ${path}, and will try again: ${messageOf(error)}`);
      return false;
    }
  }

  async #dropMissing(present: ReadonlySet<string>): Promise<void> {
    for (const file of this.#files.values()) {
      // A listing can miss a file that is being renamed.
      if (present.has(file.key) || ++file.misses < 3) continue;
      if (file.isOpen) await this.#feed(file, await file.size(), true);
      await this.#forget(file);
    }
  }

  /** Gives true if the file no longer holds what was read of it. */
  async #restartIfReplaced({ key, path, stats, group }: Found): Promise<boolean> {
    const file = this.#files.get(key) as TailedFile;
    const isUnchanged = file.readVersion === file.version || file.at.position === 0;
    if (isUnchanged || !(await file.open(stats.ino)) || (await file.holds(file.at))) return false;
    const copy = await this.#findCopy(file);
    // If the copy cannot be found, the file was truncated or its inode used again; either way it is new.
    const restarted = group && new TailedFile(key, path, { path, group: group.name }, FROM_THE_START);
    await this.#context.positions.write([restarted?.stored() ?? [key, undefined], ...(copy ? [copy.stored()] : [])]);
    await file.close();
    this.#files.delete(key);
    for (const next of [restarted, copy]) {
      if (next) await this.#files.get(next.key)?.close();
      if (next) this.#files.set(next.key, next);
    }
    return true;
  }

  /** The file that now holds the content that `original` was read from, at the same position. */
  async #findCopy(original: TailedFile): Promise<TailedFile | undefined> {
    for (const { key, path, stats } of (await this.#list(true)).reverse()) {
      const candidate = new TailedFile(key, path, original.origin, original.at);
      try {
        if (key === original.key || !(await candidate.open(stats.ino).catch(() => false))) continue;
        const own = this.#files.get(key)?.at ?? FROM_THE_START;
        const isTaken = own.position > 0 && (await candidate.holds(own));
        if (isTaken || !(await candidate.beginsLike(original.at))) continue;
        // Lines that were written between the copy and the truncation were read from the original.
        if (stats.size < original.at.position) candidate.at = await candidate.positionAt(Number(stats.size));
        if (await candidate.holds(candidate.at)) return candidate;
      } finally {
        await candidate.close();
      }
    }
    return undefined;
  }

  /** Gives true if the file has more than one turn's worth. */
  async #read(found: Found, all: readonly Found[]): Promise<boolean> {
    const file = this.#files.get(found.key) as TailedFile;
    const size = Number(found.stats.size);
    const quietMs = this.#context.clock.monotonic() - file.changedAt;
    const isIdle = quietMs >= this.#settings.idleTimeout;
    if (size > file.at.position && (file.readVersion !== file.version || isIdle)) {
      if (!(await file.open(found.stats.ino))) return false;
      if (
        file.at.position === 0 &&
        quietMs < COPY_WAIT_MS &&
        (await this.#repeatsAnother(await file.positionAt(size), file, all))
      )
        return false;
      // A turn is longer than the longest line, so it always makes progress.
      const end = Math.min(size, file.at.position + TURN_BYTES + 4 * this.#settings.maxLineLength);
      await this.#feed(file, end, isIdle && end === size);
      if (end < size) return true;
    }
    file.readVersion = file.version;
    if (isIdle) await file.close();
    return false;
  }

  async #repeatsAnother(content: TailPosition, file: TailedFile, all: readonly Found[]): Promise<boolean> {
    for (const { key, stats } of all) {
      const other = this.#files.get(key);
      if (!other || other === file || other.at.position === 0 || !(await file.beginsLike(other.at))) continue;
      // If the other has been truncated since this look began, the next look sorts it out.
      if (!(await other.open(stats.ino)) || (await other.holds(content)) || !(await other.holds(other.at))) return true;
    }
    return false;
  }

  #feed(file: TailedFile, end: number, isComplete: boolean): Promise<void> {
    const { groups, fileHeaderKey } = this.#settings;
    const headers = {
      ...groups.find(({ name }) => name === file.origin.group)?.headers,
      ...(fileHeaderKey && { [fileHeaderKey]: file.origin.path }),
    };
    return file.feed(end, isComplete, headers, this.#settings, this.#context);
  }

  async #forget(file: TailedFile): Promise<void> {
    await this.#context.positions.write([[file.key, undefined]]);
    this.#files.delete(file.key);
    await file.close();
  }
}
