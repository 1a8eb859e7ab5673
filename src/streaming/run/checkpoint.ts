import { randomUUID } from 'node:crypto';
import { HeadgateError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import type { Plan } from '../graph.ts';
import { decodeValue, encodeValue } from '../state/codec.ts';
import { Home, journalScope, type ScopeWrites, type Table, tableScope } from '../state/home.ts';
import type { SetAside } from './attempt.ts';
import { describeOwner, findConflict, findTwins, type StoredOwner } from './state-fit.ts';
import type { JobLetter, JobStorage } from './storage.ts';

/** A batch that has been cut and has not committed. After a crash the very same one runs again. */
export interface PendingBatch {
  readonly time: number;
  /** By the name of the input. */
  readonly positions: ReadonlyMap<string, unknown>;
  /** Present once outputs may have seen it, if computing it again could end it elsewhere, or leave out other records. */
  readonly settled?: { readonly setAside: SetAside };
}

/** The job's own record in the store. It is part of the store's format. */
interface Progress {
  readonly jobId: string;
  readonly zeroTime: number;
  readonly lastTime: number;
  readonly pending?: PendingBatch | undefined;
  readonly owners: ReadonlyMap<string, StoredOwner>;
  /** The inputs that have a channel. */
  readonly channels: readonly string[];
}

const PROGRESS_SCOPE = 'progress';
const PROGRESS_KEY = 'progress';

export async function readProgress(storage: JobStorage): Promise<Progress | undefined> {
  const [entry] = await storage.readState(PROGRESS_SCOPE);
  return entry && decodeValue(entry[1]);
}

export interface CheckpointOptions {
  readonly plan: Plan;
  readonly storage: JobStorage;
  /** Whether the storage keeps state. If not, state may hold anything, unless `isDataOnly` is set. */
  readonly isDurable: boolean;
  readonly isDataOnly?: boolean | undefined;
  readonly discardState: readonly string[];
  readonly log: Logger;
}

/** Records each batch before it runs, and commits its state together with its inputs' cursors. */
export class Checkpoint {
  readonly #options: CheckpointOptions;
  readonly #owners: ReadonlyMap<string, StoredOwner>;
  readonly #tables: readonly Table[];
  #progress: Progress;

  private constructor(options: CheckpointOptions, progress: Progress) {
    this.#options = options;
    this.#progress = progress;
    const { plan } = options;
    this.#owners = new Map([...plan.owners].map(([name, owner]) => [name, describeOwner(owner, plan)]));
    this.#tables = [...plan.owners.values()].flatMap(({ tables }) => [...tables.values()]);
  }

  /** Opens the plan's tables. `zeroTime` is used if the job has never run. */
  static async restore(options: CheckpointOptions, zeroTime: number): Promise<Checkpoint> {
    const fresh: Progress = { jobId: randomUUID(), zeroTime, lastTime: zeroTime, owners: new Map(), channels: [] };
    const checkpoint = new Checkpoint(options, (await readProgress(options.storage)) ?? fresh);
    await checkpoint.#restoreState();
    await checkpoint.#noteChannels();
    return checkpoint;
  }

  get progress(): Pick<Progress, 'jobId' | 'zeroTime' | 'lastTime' | 'pending'> {
    return this.#progress;
  }

  async begin(pending: PendingBatch): Promise<void> {
    for (const table of this.#tables) await table.tidy?.();
    await this.record(pending);
  }

  async record(pending: PendingBatch): Promise<void> {
    if (this.#isWorthStoring(pending)) await this.#save({ ...this.#progress, pending });
  }

  changes(): ScopeWrites[] {
    return this.#options.isDurable ? this.#tables.flatMap((table) => table.writes()) : [];
  }

  async commit(batch: PendingBatch, changes: ScopeWrites[], letters: readonly JobLetter[]): Promise<void> {
    const progress = { ...this.#progress, lastTime: batch.time, pending: undefined, owners: this.#owners };
    const writes = this.#isWorthStoring(batch) ? [...changes, writeOf(progress)] : [];
    await this.#options.storage.commit({ writes, letters, acknowledge: true });
    this.#progress = progress;
    for (const table of this.#tables) table.commit();
  }

  rollBack(): void {
    for (const table of this.#tables) table.rollBack();
  }

  /** An idle job without state has nothing to remember, and need not keep the disk busy. */
  #isWorthStoring({ positions }: PendingBatch): boolean {
    const { isDurable, plan } = this.#options;
    return isDurable && (positions.size > 0 || plan.owners.size > 0 || this.#progress.pending !== undefined);
  }

  async #save(progress: Progress, clear: readonly string[] = []): Promise<void> {
    await this.#options.storage.commit({ clear, writes: [writeOf(progress)] });
    this.#progress = progress;
  }

  async #restoreState(): Promise<void> {
    const { plan, storage, discardState, log, isDurable, isDataOnly = isDurable } = this.#options;
    const kept = new Map<string, StoredOwner>();
    const cleared: string[] = [];
    for (const [name, stored] of this.#progress.owners) {
      const conflict = findConflict(name, this.#progress.owners, this.#owners);
      if (conflict && !discardState.includes(name)) {
        const remedy = `To keep it, give its operator { name: '${name}' } and its old arguments; to drop it, list ${name} in discardState`;
        throw new HeadgateError(
          'STATE_MISMATCH',
          `the stored state ${name} does not fit this job: ${conflict}. ${remedy}`,
        );
      }
      if (conflict) log.warn(`discarding the state ${name}: ${conflict}`);
      // A table that its operator has no more use for, as when a timeout is removed, would go stale.
      const tables = conflict ? [] : stored.tables.filter((table) => plan.owners.get(name)?.tables.has(table));
      if (!conflict) kept.set(name, { ...stored, tables });
      for (const table of stored.tables.filter((each) => !tables.includes(each)))
        cleared.push(tableScope(name, table), journalScope(name, table));
    }
    if (cleared.length > 0) await this.#save({ ...this.#progress, owners: kept }, cleared);
    const twins = isDurable ? findTwins(this.#owners) : undefined;
    if (twins)
      log.warn(
        `${twins.join(' and ')} can be told apart only by their order; give each a { name }, or an edit may swap their states`,
      );
    const common = { storage: isDurable ? storage : undefined, isDataOnly, classes: plan.classes };
    for (const [owner, { tables }] of plan.owners) {
      for (const [table, each] of tables)
        await each.open(
          new Home({ ...common, owner, table, isStored: kept.get(owner)?.tables.includes(table) ?? false }),
        );
    }
  }

  async #noteChannels(): Promise<void> {
    const { plan, storage, log, isDurable } = this.#options;
    const channels = [...plan.inputs].filter(([, { input }]) => input.drains).map(([name]) => name);
    for (const name of this.#progress.channels.filter((known) => !plan.inputs.has(known))) {
      const depth = await storage.openChannel(name, true);
      if (depth === 0) continue;
      log.warn(
        `${depth} records wait in ${name}, which this job no longer reads; an input with that name would get them`,
      );
      channels.push(name);
    }
    if (isDurable) await this.#save({ ...this.#progress, channels });
  }
}

function writeOf(progress: Progress): ScopeWrites {
  return [PROGRESS_SCOPE, [[PROGRESS_KEY, encodeValue(progress)]]];
}
