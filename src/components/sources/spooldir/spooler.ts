import type { Stats } from 'node:fs';
import { type FileHandle, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import type { Headers } from '../../../event/event.ts';
import { localFiles, readAt, unlessMissing, withFile } from '../../../services/file-systems/local.ts';
import { HEAD_BYTES, type Head, headOf, startsWith } from '../intake/fingerprint.ts';
import { countSplits } from '../intake/lines.ts';
import type { SourceContext } from '../source.ts';
import { type Listed, SpoolDirectory } from './directory.ts';
import type { SpoolFormat } from './formats.ts';
import type { SpoolOptions } from './options.ts';

/** How far a file has been read. It is stored as JSON under the file's path, until the file is marked as done. */
interface Progress {
  readonly position: number;
  readonly head: Head;
  /** The file's inode, size and date when it was read. */
  readonly inode: number;
  readonly size: number;
  readonly modifiedAt: number;
}

/** A writer that pauses for longer than `settleMs` is still noticed, if it goes on within this time. */
const AFTERCARE_MS = 60_000;
const AFTERCARE_FILES_MAX = 100;

/** A file with a problem other than its content, such as its permissions, is tried again this often. */
const RETRY_MS = 5000;

const versionOf = ({ ino, size, mtimeMs }: Stats): string => `${ino} ${size} ${mtimeMs}`;

/** Reads a spool directory's files. A file that cannot be read stays where it is, with the reason in the log. */
export class Spooler {
  readonly #options: SpoolOptions;
  readonly #format: SpoolFormat;
  readonly #context: SourceContext;
  readonly #directory: SpoolDirectory;
  readonly #progress: Map<string, Progress>;
  /** For each file in the directory: since when it has been as it is, and what keeps it from being read. */
  #seen = new Map<string, { version: string; since: number; problem?: string; retryAt?: number }>();
  #recentlyDone: { path: string; progress: Progress; doneAt: number }[] = [];

  constructor(options: SpoolOptions, format: SpoolFormat, stored: ReadonlyMap<string, string>, context: SourceContext) {
    this.#options = options;
    this.#format = format;
    this.#context = context;
    this.#directory = new SpoolDirectory(options);
    this.#progress = new Map(Array.from(stored, ([path, json]) => [path, JSON.parse(json)]));
  }

  /** Reads what is ready, and gives the milliseconds until the next look. */
  async look(): Promise<number> {
    const { clock, stopping } = this.#context;
    await this.#takeBackGrown();
    const files = await this.#directory.list();
    const now = clock.monotonic();
    this.#seen = new Map(
      files.map(({ path, stats }) => {
        const known = this.#seen.get(path);
        // The change time cannot be set, so unlike the modification time it is true for a copy in progress.
        const quietMs = Math.max(0, clock.now() - stats.ctimeMs);
        return [
          path,
          known?.version === versionOf(stats) ? known : { version: versionOf(stats), since: now - quietMs },
        ];
      }),
    );
    await this.#forget([...this.#progress.keys()].filter((path) => !this.#seen.has(path)));

    let restMs = this.#options.pollDelay;
    for (const file of files) {
      const seen = this.#seen.get(file.path);
      if (!seen || stopping.aborted || now < (seen.retryAt ?? 0)) continue;
      const waitMs = seen.since + this.#options.settleMs - now;
      if (waitMs > 0) {
        restMs = Math.min(restMs, Math.ceil(waitMs));
        continue;
      }
      try {
        if (await this.#consume(file)) restMs = 0;
        else seen.retryAt = now + RETRY_MS;
      } catch (error) {
        if (stopping.aborted) throw error;
        const problem = `${file.path} is left waiting: ${messageOf(error)}`;
        if (problem !== seen.problem) this.#reportProblem(problem);
        Object.assign(seen, {
          problem,
          retryAt: codeOf(error) === 'UNREADABLE_INPUT' ? Number.POSITIVE_INFINITY : now + RETRY_MS,
        });
      }
    }
    return restMs;
  }

  #reportProblem(problem: string): void {
    this.#context.counters.EventReadFail++;
    // Each file's problem is logged once, however many there are.
    this.#context.log.warn(problem);
    this.#context.reportProblem(problem);
  }

  /** Gives false if the file was done before. */
  async #consume({ path, stats }: Listed): Promise<boolean> {
    const directory = this.#directory;
    const mark = directory.policy === 'delete' ? undefined : await unlessMissing(stat(directory.markOf(path)));
    if (mark && directory.policy === 'tracker_dir' && stats.mtimeMs <= mark.mtimeMs) {
      await this.#forget([path]);
      return false;
    }
    if (mark) {
      throw new Error(
        `its name was used before, so it may be a repeat; to have it read, rename it or remove ${directory.markOf(path)}`,
      );
    }
    await unlessMissing(withFile(path, 'r', (handle) => this.#read(path, stats, handle)));
    const after = await unlessMissing(stat(path));
    // If it has changed meanwhile, a later look goes on from the same place.
    if (!after || versionOf(after) !== versionOf(stats)) return true;
    await directory.markDone(path);
    const progress = this.#progress.get(path);
    if (progress && directory.policy === 'rename')
      this.#recentlyDone.push({ path, progress, doneAt: this.#context.clock.monotonic() });
    await this.#forget([path]);
    return true;
  }

  async #read(path: string, stats: Stats, handle: FileHandle): Promise<void> {
    const { ino: inode, size, mtimeMs: modifiedAt } = stats;
    const start = await readAt(handle, 0, Math.min(size, HEAD_BYTES));
    const known = this.#progress.get(path);
    // The same content with another date is the same file put there again, unless it has grown.
    const isSameFile =
      known?.inode === inode && startsWith(start, known.head) && (size > known.size || modifiedAt === known.modifiedAt);
    const identity = { head: headOf(start), inode, size, modifiedAt };
    const { batchSize } = this.#options;
    for await (const { batch, ends, cuts = 0 } of this.#format.read(
      { handle, size, headers: this.#headersOf(path) },
      isSameFile ? known.position : 0,
    )) {
      countSplits(this.#context, cuts, path);
      for (let first = 0; first < batch.count; first += batchSize) {
        this.#context.stopping.throwIfAborted();
        const part = batch.slice(first, Math.min(batch.count, first + batchSize));
        const after = (count: number): Progress => ({ position: ends[first + count - 1] as number, ...identity });
        await this.#context.feed(part, (count) => [[path, JSON.stringify(after(count))]]);
        this.#progress.set(path, after(part.count));
      }
    }
  }

  /** Gives its name back to a finished file that has grown, so that the rest of it is read too. */
  async #takeBackGrown(): Promise<void> {
    const now = this.#context.clock.monotonic();
    const watched = this.#recentlyDone.filter(({ doneAt }) => now - doneAt < AFTERCARE_MS).slice(-AFTERCARE_FILES_MAX);
    this.#recentlyDone = [];
    for (const done of watched) {
      const { path, progress } = done;
      const stats = await unlessMissing(stat(this.#directory.markOf(path)));
      if (stats?.ino !== progress.inode) continue;
      if (stats.size <= progress.size || (await localFiles.stat(path))) {
        this.#recentlyDone.push(done);
        continue;
      }
      this.#context.warn(
        'grown',
        `${path} was still being written; move files in only once they are complete, or raise settleMs`,
      );
      await this.#context.positions.write([[path, JSON.stringify(progress)]]);
      this.#progress.set(path, progress);
      await localFiles.rename(this.#directory.markOf(path), path);
    }
  }

  async #forget(paths: readonly string[]): Promise<void> {
    await this.#context.positions.write(
      paths.filter((path) => this.#progress.has(path)).map((path) => [path, undefined]),
    );
    for (const path of paths) this.#progress.delete(path);
  }

  #headersOf(path: string): Headers {
    const { fileHeader, fileHeaderKey, basenameHeader, basenameHeaderKey } = this.#options;
    return {
      ...(fileHeader && { [fileHeaderKey]: path }),
      ...(basenameHeader && { [basenameHeaderKey]: basename(path) }),
    };
  }
}
