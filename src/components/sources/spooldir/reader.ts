import type { FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import { shownPath } from '../../../base/text/raw-paths.ts';
import type { Headers } from '../../../event/event.ts';
import { readAt } from '../../../services/file-systems/local.ts';
import { HEAD_BYTES, type Head, headOf, startsWith } from '../intake/files/fingerprint.ts';
import { modifiedAtOf } from '../intake/files/listing.ts';
import { Outbox } from '../intake/files/runs.ts';
import { countSplits } from '../intake/lines.ts';
import type { SourceContext } from '../source.ts';
import type { Listed } from './directory.ts';
import type { SpoolFormat } from './formats.ts';
import type { SpoolOptions } from './options.ts';

/** How far a file has been read. It is stored as JSON under the file's path, until the file is marked as done. */
export interface Progress {
  readonly position: number;
  readonly head: Head;
  /** The file's inode, size and date when it was read. */
  readonly inode: number;
  readonly size: number;
  readonly modifiedAt: number;
}

/** Stored times may have been rounded differently. */
const SAME_TIME_MS = 0.01;

/** Feeds files to the channels, and keeps each one's progress with its events. */
export class SpoolReader {
  readonly #options: SpoolOptions;
  readonly #format: SpoolFormat;
  readonly #context: SourceContext;
  /** By the path as it is shown. */
  readonly #progress: Map<string, Progress>;

  constructor(options: SpoolOptions, format: SpoolFormat, stored: ReadonlyMap<string, string>, context: SourceContext) {
    this.#options = options;
    this.#format = format;
    this.#context = context;
    this.#progress = new Map(Array.from(stored, ([key, json]) => [key, JSON.parse(json)]));
  }

  get begun(): string[] {
    return [...this.#progress.keys()];
  }

  /** Goes on from where the file's progress says, if that is still the same file. */
  async read(
    { path, stats }: Listed,
    handle: FileHandle,
    {
      mayGrow,
      key = shownPath(path),
      known = this.#progress.get(key),
    }: { mayGrow: boolean; key?: string; known?: Progress },
  ): Promise<Progress> {
    const [inode, size, modifiedAt] = [Number(stats.ino), Number(stats.size), modifiedAtOf(stats)];
    const start = await readAt(handle, 0, Math.min(size, HEAD_BYTES));
    // The same content with another date is the same file put there again, unless it has grown.
    const isSameFile =
      known?.inode === inode &&
      startsWith(start, known.head) &&
      (size > known.size || Math.abs(modifiedAt - known.modifiedAt) < SAME_TIME_MS);
    const progressAt = (position: number): Progress => ({ position, head: headOf(start), inode, size, modifiedAt });
    let position = isSameFile ? known.position : 0;
    const bookmark = {
      entryFor: (end: number): [string, string] => [key, JSON.stringify(progressAt(end))],
      onStored: (end: number): void => {
        position = end;
        this.#progress.set(key, progressAt(end));
      },
    };
    const outbox = new Outbox(this.#options.batchSize, this.#context);
    try {
      for await (const run of this.#format.read({ handle, size, mayGrow, headers: this.#headersOf(path) }, position)) {
        countSplits(this.#context, run.cuts ?? 0, shownPath(path));
        await outbox.add(run, bookmark);
      }
    } finally {
      await outbox.flush();
    }
    return progressAt(position);
  }

  async remember(key: string, progress: Progress): Promise<void> {
    await this.#context.positions.write([[key, JSON.stringify(progress)]]);
    this.#progress.set(key, progress);
  }

  async forget(keys: readonly string[]): Promise<void> {
    await this.#context.positions.write(keys.filter((key) => this.#progress.has(key)).map((key) => [key, undefined]));
    for (const key of keys) this.#progress.delete(key);
  }

  #headersOf(path: string): Headers {
    const { fileHeader, fileHeaderKey, basenameHeader, basenameHeaderKey } = this.#options;
    return {
      ...(fileHeader && { [fileHeaderKey]: shownPath(path) }),
      ...(basenameHeader && { [basenameHeaderKey]: shownPath(basename(path)) }),
    };
  }
}
