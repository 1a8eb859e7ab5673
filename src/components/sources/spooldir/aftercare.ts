import type { FileHandle } from 'node:fs/promises';
import { messageOf } from '../../../base/errors/error.ts';
import { shownPath } from '../../../base/text/raw-paths.ts';
import { statOf } from '../intake/files/listing.ts';
import type { SourceContext } from '../source.ts';
import type { SpoolDirectory } from './directory.ts';
import type { Progress, SpoolReader } from './reader.ts';

/** A writer that we cannot see, such as one on another machine, is still noticed if it goes on within this time. */
export const AFTERCARE_MS = 60_000;
const FILES_MAX = 100;

interface Finished {
  readonly path: string;
  /** Of a deleted file, which can be reached in no other way. */
  readonly handle: FileHandle | undefined;
  progress: Progress;
  changedAt: number;
}

/** Watches the files that were finished last, and reads what is added to them after all. */
export class Aftercare {
  readonly #directory: SpoolDirectory;
  readonly #reader: SpoolReader;
  readonly #context: SourceContext;
  readonly #finished = new Set<Finished>();

  constructor(directory: SpoolDirectory, reader: SpoolReader, context: SourceContext) {
    this.#directory = directory;
    this.#reader = reader;
    this.#context = context;
  }

  /** The handle is then ours to close. */
  async add(path: string, progress: Progress, handle?: FileHandle): Promise<void> {
    const [oldest] = this.#finished.add({ path, progress, handle, changedAt: this.#context.clock.monotonic() });
    if (oldest && this.#finished.size > FILES_MAX) await this.#drop(oldest);
  }

  async look(): Promise<void> {
    const { stopping, counters, warn } = this.#context;
    for (const finished of this.#finished) {
      const isOver = await this.#lookAfter(finished).catch((error) => {
        if (stopping.aborted) throw error;
        counters.FileLossCount++;
        warn(
          'lost',
          `lost what follows byte ${finished.progress.position} of ${shownPath(finished.path)}: ${messageOf(error)}`,
        );
        return true;
      });
      if (isOver) await this.#drop(finished);
    }
  }

  async close(): Promise<void> {
    for (const finished of this.#finished) await this.#drop(finished);
  }

  /** Gives true once the file needs no more watching. */
  async #lookAfter(finished: Finished): Promise<boolean> {
    const { path, progress, handle } = finished;
    const [key, now] = [shownPath(path), this.#context.clock.monotonic()];
    const stats = await (handle ? handle.stat({ bigint: true }) : statOf(this.#directory.markOf(path)));
    if (!stats || Number(stats.ino) !== progress.inode) return true;
    const hasGrown = stats.size > progress.size;
    const isOver = !hasGrown && now - finished.changedAt >= AFTERCARE_MS;
    if (hasGrown) {
      finished.changedAt = now;
      this.#context.warn(
        'grown',
        `${key} was still being written; move files in only once they are complete, or raise settleMs`,
      );
    }
    if (handle && (hasGrown || isOver)) {
      // No file has this key, so it is forgotten at the next look.
      finished.progress = await this.#reader.read({ path, stats }, handle, {
        mayGrow: !isOver,
        key: `${key}/deleted`,
        known: progress,
      });
    } else if (hasGrown && !(await statOf(path))) {
      await this.#reader.remember(key, progress);
      await this.#directory.takeBack(path);
      return true;
    }
    return isOver;
  }

  async #drop(finished: Finished): Promise<void> {
    this.#finished.delete(finished);
    await finished.handle?.close();
  }
}
