import type { BigIntStats } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { osPath, shownPath } from '../../../base/text/raw-paths.ts';
import { fileKeyOf } from '../../../store/own-files.ts';
import { statOf, unlessAbsent } from '../intake/files/listing.ts';
import { Troubles } from '../intake/files/troubles.ts';
import { findWriters } from '../intake/files/writers.ts';
import type { SourceContext } from '../source.ts';
import { AFTERCARE_MS, Aftercare } from './aftercare.ts';
import { type Listed, type Listing, SpoolDirectory } from './directory.ts';
import type { SpoolOptions } from './options.ts';
import type { SpoolReader } from './reader.ts';

/** Since when a file has been as it is, and when to try it next. */
interface Seen {
  readonly version: string;
  readonly since: number;
  retryAt: number;
}

/** A file with a problem other than its content, such as its permissions, is tried again this often. */
const RETRY_MS = 5000;
const WRITER_RETRY_MS = 1000;

/** An idle directory is left alone for so long, which keeps a large one at a small share of a core. */
const REST_MS_PER_NAME = 0.2;
const REST_MS_PER_FILE = 2;

const versionOf = ({ ino, size, mtimeNs }: BigIntStats): string => `${ino} ${size} ${mtimeNs}`;

/** Reads a spool directory's files. A file that cannot be read stays where it is, with the reason in the log and the state. */
export class Spooler {
  readonly #options: SpoolOptions;
  readonly #context: SourceContext;
  readonly #directory: SpoolDirectory;
  readonly #troubles: Troubles;
  readonly #reader: SpoolReader;
  readonly #aftercare: Aftercare;
  #seen = new Map<string, Seen>();

  constructor(options: SpoolOptions, reader: SpoolReader, context: SourceContext) {
    this.#options = options;
    this.#context = context;
    this.#reader = reader;
    this.#directory = new SpoolDirectory(options);
    this.#troubles = new Troubles(context);
    this.#aftercare = new Aftercare(this.#directory, reader, context);
  }

  /** Reads what is ready, and gives the milliseconds until the next look. */
  async look(): Promise<number> {
    const { clock, stopping } = this.#context;
    const { pollDelay, settleMs } = this.#options;
    await this.#aftercare.look();
    const listing = await this.#directory.list();
    await this.#takeStock(listing);

    const now = clock.monotonic();
    let restMs = Math.max(pollDelay, REST_MS_PER_NAME * listing.nameCount + REST_MS_PER_FILE * listing.files.length);
    const ready = listing.files.filter(({ path }) => {
      const { since, retryAt } = this.#seen.get(path) as Seen;
      const waitMs = since + settleMs - now;
      if (waitMs > 0) restMs = Math.min(restMs, Math.ceil(waitMs));
      return waitMs <= 0 && now >= retryAt;
    });
    const writers = await findWriters(ready.map(({ path }) => path));
    for (const file of ready) {
      const seen = this.#seen.get(file.path) as Seen;
      const writer = writers.byKey.get(fileKeyOf(file.stats));
      if (stopping.aborted) break;
      seen.retryAt = now + WRITER_RETRY_MS;
      // A writer may never close its file, so after a while we read what there is, without finishing it.
      if (writer !== undefined && now - seen.since < AFTERCARE_MS) continue;
      try {
        if (await this.#consume(file, writer)) restMs = 0;
        else seen.retryAt = now + AFTERCARE_MS;
        this.#troubles.clear(file.path);
      } catch (error) {
        if (stopping.aborted) throw error;
        this.#troubles.set(file.path, `${file.path} is left waiting: ${messageOf(error)}`);
        seen.retryAt = codeOf(error) === 'UNREADABLE_INPUT' ? Number.POSITIVE_INFINITY : now + RETRY_MS;
      }
    }
    return restMs;
  }

  async close(): Promise<void> {
    await this.#aftercare.close();
  }

  async #takeStock({ files, problems }: Listing): Promise<void> {
    const { clock } = this.#context;
    this.#seen = new Map(
      files.map(({ path, stats }) => {
        const [known, version] = [this.#seen.get(path), versionOf(stats)];
        // The change time cannot be set, so unlike the modification time it is true for a copy in progress.
        const quietMs = Math.max(0, clock.now() - Number(stats.ctimeMs));
        return [path, known?.version === version ? known : { version, since: clock.monotonic() - quietMs, retryAt: 0 }];
      }),
    );
    for (const [path, problem] of problems) this.#troubles.set(path, problem);
    for (const path of this.#troubles.subjects)
      if (!problems.has(path) && !this.#seen.has(path)) this.#troubles.clear(path);
    // A file that could not be looked at has not gone.
    const [present, hidden] = [
      new Set(files.map(({ path }) => shownPath(path))),
      new Set([...problems.keys()].map(shownPath)),
    ];
    const isHidden = (path: string): boolean => hidden.has(path) || (dirname(path) !== path && isHidden(dirname(path)));
    await this.#reader.forget(this.#reader.begun.filter((path) => !present.has(path) && !isHidden(path)));
  }

  /** Gives false if the file was done before. */
  async #consume({ path, stats }: Listed, writer: string | undefined): Promise<boolean> {
    const [directory, key] = [this.#directory, shownPath(path)];
    const mark = directory.policy === 'delete' ? undefined : await statOf(directory.markOf(path));
    if (mark && directory.policy === 'tracker_dir' && stats.mtimeNs <= mark.mtimeNs) {
      await this.#reader.forget([key]);
      return false;
    }
    if (mark) {
      throw new Error(
        `its name was used before, so it may be a repeat; to have it read, rename it or remove ${directory.markOf(path)}`,
      );
    }
    let handle = await unlessAbsent(open(osPath(path), 'r'));
    try {
      // If it has changed meanwhile, a later look goes on from the same place.
      if (!handle || versionOf(await handle.stat({ bigint: true })) !== versionOf(stats)) return true;
      const progress = await this.#reader.read({ path, stats }, handle, { mayGrow: writer !== undefined });
      if (writer !== undefined)
        throw new Error(`process ${writer} has it open for writing; it is finished once that closes it`);
      const after = await statOf(path);
      if (!after || versionOf(after) !== versionOf(stats)) return true;
      await directory.markDone(path);
      if (directory.policy === 'rename') await this.#aftercare.add(path, progress);
      if (directory.policy === 'delete' && Date.now() - progress.modifiedAt < AFTERCARE_MS) {
        await this.#aftercare.add(path, progress, handle);
        handle = undefined;
      }
      await this.#reader.forget([key]);
      return true;
    } finally {
      await handle?.close();
    }
  }
}
