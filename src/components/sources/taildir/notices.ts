import { type FSWatcher, watch } from 'node:fs';
import { join } from 'node:path';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import type { Logger } from '../../../base/log/logger.ts';
import { osPath, pathFromBytes } from '../../../base/text/raw-paths.ts';

/** Each write to a busy log is a notice. Past this many repeats in a look, listening costs more than it saves. */
const REPEATS_MAX = 1000;
const MUTED_LOOKS = 25;

/** The system's hints at what has changed. They only make a look come sooner: without them, the sweep finds it all. */
export class Notices {
  readonly #log: Logger;
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #muted = new Map<string, { looks: number; isFolder: boolean }>();
  #paths = new Set<string>();
  #repeats = 0;
  #hasWarned = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Listens to what is at the path now. */
  watch(path: string, isFolder: boolean): void {
    this.unwatch(path);
    const hear = (event: string, name: Buffer | null): void => {
      const changed = isFolder && name ? join(path, pathFromBytes(name)) : path;
      if (event === 'rename') this.#paths.add(path);
      if (!this.#paths.has(changed)) this.#paths.add(changed);
      else if (event === 'change' && ++this.#repeats > REPEATS_MAX) this.#mute(path, isFolder);
    };
    try {
      const watcher = watch(osPath(path), { encoding: 'buffer', persistent: false }, hear);
      this.#watchers.set(
        path,
        watcher.on('error', () => this.#mute(path, isFolder)),
      );
    } catch (error) {
      if (this.#hasWarned || !['ENOSPC', 'EMFILE'].includes(codeOf(error) ?? '')) return;
      this.#hasWarned = true;
      this.#log.warn(`quiet files will be noticed later: ${messageOf(error)}; raise the limits under fs.inotify`);
    }
  }

  unwatch(path: string): void {
    this.#watchers.get(path)?.close();
    this.#watchers.delete(path);
    this.#muted.delete(path);
  }

  /** The files, and the folders with new names, since the last call. */
  take(): Set<string> {
    for (const [path, muted] of this.#muted) if (--muted.looks === 0) this.watch(path, muted.isFolder);
    const paths = this.#paths;
    [this.#paths, this.#repeats] = [new Set(), 0];
    return paths;
  }

  close(): void {
    for (const path of this.#watchers.keys()) this.unwatch(path);
  }

  #mute(path: string, isFolder: boolean): void {
    this.unwatch(path);
    this.#muted.set(path, { looks: MUTED_LOOKS, isFolder });
  }
}
