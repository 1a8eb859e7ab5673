import { codeOf, HeadgateError, messageOf } from '../../../base/errors/error.ts';
import type { CancelTimer } from '../../../base/time/clock.ts';
import { Condition } from '../../../base/time/condition.ts';
import { isBadName, type SinkFiles } from '../../../services/file-systems/file-system.ts';
import type { SinkContext } from '../sink.ts';
import type { FileRecord, FileRecords } from './records.ts';

/** So many files are finished at once, which lets them share syncs and commits. */
const WIDTH = 32;
const RETRY_MS = 5000;
/** With more files than this waiting, the sink takes no more events. */
const UNFINISHED_FILES_MAX = 1000;
const FINAL_NAMES_MAX = 100;

const unlessBadName = (error: unknown): undefined | Promise<never> =>
  isBadName(error) ? undefined : Promise.reject(error);

/** Before the extension, by which readers choose a codec. */
const numberedName = (path: string, number: number): string => path.replace(/(\.[a-z]\w*)?$/i, `-${number}$1`);

/** Gives closed files their final lengths and names, beside the deliveries. One that cannot be finished holds up no other. */
export class Finisher {
  readonly #files: SinkFiles;
  readonly #records: FileRecords;
  readonly #context: SinkContext;
  /** A file is in exactly one of these three until it is finished. */
  readonly #due = new Set<FileRecord>();
  readonly #underWay = new Set<FileRecord>();
  readonly #resting = new Set<FileRecord>();
  /** Why the last attempt at each failed. */
  readonly #failures = new Map<FileRecord, string>();
  readonly #paths = new Set<string>();
  readonly #progress = new Condition();
  #cancelRetry: CancelTimer | undefined;
  #isClosing = false;

  constructor(files: SinkFiles, records: FileRecords, context: SinkContext) {
    this.#files = files;
    this.#records = records;
    this.#context = context;
  }

  has(path: string): boolean {
    return this.#paths.has(path);
  }

  add(record: FileRecord): void {
    this.#paths.add(record.path);
    this.#due.add(record);
    this.#startDue();
  }

  /** Waits while too many files are queued, and rejects while too many cannot be finished. */
  async makeRoom(): Promise<void> {
    const isBlocked = (): boolean => this.#failures.size >= UNFINISHED_FILES_MAX;
    await this.#progress.until(() => this.#due.size < UNFINISHED_FILES_MAX || isBlocked());
    if (isBlocked()) throw new HeadgateError('INVALID_STATE', `too many files are unfinished: ${this.#trouble()}`);
  }

  /** Tries each file once more. Those that are left stay in the store, for the next start. */
  async close(deadline: AbortSignal): Promise<void> {
    this.#isClosing = true;
    this.#retry();
    await this.#progress.until(() => this.#underWay.size === 0, deadline);
    this.#due.clear();
    if (this.#paths.size > 0)
      this.#context.log.warn(`${this.#paths.size} files are left in use; they are finished at the next start`);
  }

  #retry(): void {
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
    for (const record of this.#resting) this.#due.add(record);
    this.#resting.clear();
    this.#startDue();
  }

  #startDue(): void {
    for (const record of this.#due) {
      if (this.#underWay.size >= WIDTH) return;
      this.#due.delete(record);
      this.#underWay.add(record);
      void this.#attempt(record);
    }
  }

  async #attempt(record: FileRecord): Promise<void> {
    const { clock, warn, reportLasting } = this.#context;
    try {
      if (!record.isForeign) await this.#finish(record);
      await this.#records.forget(record);
      this.#paths.delete(record.path);
      if (this.#failures.delete(record)) reportLasting(this.#trouble());
    } catch (error) {
      const message = `cannot finish ${record.path}, and will try again: ${messageOf(error)}`;
      this.#failures.set(record, message);
      this.#resting.add(record);
      warn('finish', message);
      reportLasting(this.#trouble());
      if (!this.#isClosing) this.#cancelRetry ??= clock.after(RETRY_MS, () => this.#retry());
    }
    this.#underWay.delete(record);
    this.#startDue();
    this.#progress.notify();
  }

  #trouble(): string | undefined {
    const [first] = this.#failures.values();
    return this.#failures.size > 1 ? `${first} (and ${this.#failures.size - 1} more files)` : first;
  }

  /** Safe to repeat after a failure or a crash at any point. */
  async #finish(record: FileRecord): Promise<void> {
    const { path, finalPath } = record;
    const found = await this.#files.stat(path).catch(unlessBadName);
    if (!found && record.length > 0 && !(await this.#files.stat(finalPath)))
      this.#noteLoss(record, 0, 'has been removed or moved');
    if (found) await this.#settleLength(record, found.size);
    if (found && record.length > 0) return this.#rename(record);
    // Also if it is gone already: this syncs its directory, which an earlier attempt may have failed to do.
    await this.#files.remove(path).catch(unlessBadName);
  }

  /** Afterwards the record's length is that of the file, or 0 if the file is to go. */
  async #settleLength(record: FileRecord, size: number): Promise<void> {
    const { counters, warn } = this.#context;
    const { path, length, pendingEnd } = record;
    if (size < length) return this.#noteLoss(record, size, 'has been shortened');
    if (pendingEnd !== undefined && size <= pendingEnd) {
      await this.#records.confirmCut(record, size);
      // Also if no byte shows: HDFS does not count those of a write that is still open.
      await (length > 0 ? this.#files.truncate(path, length) : this.#files.remove(path));
      counters.FileCutByteCount += size - length;
      if (size > length)
        warn(
          'cut',
          `cut ${size - length} bytes that were never acknowledged from ${path}; their events are written again`,
        );
    } else if (size > length) {
      [record.length, record.pendingEnd] = [size, undefined];
      warn(
        'kept',
        `${path} has ${size - length} bytes more than this store knows of, as after a restore; they are kept, so some events may be there twice, and the last may be incomplete`,
      );
    }
  }

  #noteLoss(record: FileRecord, size: number, how: string): void {
    const missing = record.length - size;
    [record.length, record.pendingEnd] = [size, undefined];
    this.#context.counters.FileLostByteCount += missing;
    this.#context.warn(
      'lost',
      `${record.path} ${how} by something else, with ${missing} bytes of delivered events; later events go to a new file. Leave files alone while they are in use`,
    );
  }

  async #rename({ path, finalPath }: FileRecord): Promise<void> {
    for (let taken = 0; ; taken++) {
      const name = taken === 0 ? finalPath : numberedName(finalPath, taken);
      try {
        await this.#files.rename(path, name);
        if (taken > 0) this.#context.warn('renamed', `${finalPath} exists already, so ${path} became ${name}`);
        return;
      } catch (error) {
        if (codeOf(error) !== 'EEXIST' || taken === FINAL_NAMES_MAX) throw error;
      }
    }
  }
}
