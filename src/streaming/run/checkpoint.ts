import { randomUUID } from 'node:crypto';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import type { StateWrite } from '../../store/operations.ts';
import type { Plan } from '../graph.ts';
import { decodeValue, encodeValue } from '../state/codec.ts';
import type { StateOwner } from '../state/owner.ts';
import { type JobStorage, readPages } from './storage.ts';

/** A batch that has been cut and has not committed. After a crash the very same one runs again. */
export interface PendingBatch {
  readonly time: number;
  /** By the name of the input. */
  readonly positions: ReadonlyMap<string, unknown>;
}

interface StoredOwner {
  readonly kind: string;
  readonly shape: string;
  readonly tables: readonly string[];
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

export const tableScope = (owner: string, table: string): string => `state/${owner}/${table}`;

export async function readProgress(storage: JobStorage): Promise<Progress | undefined> {
  const [entry] = await storage.readState(PROGRESS_SCOPE);
  return entry && decodeValue(entry[1]);
}

export interface CheckpointOptions {
  readonly plan: Plan;
  readonly storage: JobStorage;
  /** Whether the storage keeps state. If not, nothing is encoded, and state may hold anything. */
  readonly isDurable: boolean;
  readonly discardState: readonly string[];
  readonly log: Logger;
}

/** Records each batch before it runs, and commits its state together with its inputs' cursors. */
export class Checkpoint {
  readonly #options: CheckpointOptions;
  #progress: Progress;

  private constructor(options: CheckpointOptions, progress: Progress) {
    this.#options = options;
    this.#progress = progress;
  }

  /** Fills the plan's tables from the store. `zeroTime` is used if the job has never run. */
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
    if (this.#isWorthStoring(pending)) await this.#save({ ...this.#progress, pending });
  }

  /** Encodes what the batch changed. It comes before the outputs, so state that cannot be stored stops the batch early. */
  changes(): [scope: string, writes: StateWrite[]][] {
    if (!this.#options.isDurable) return [];
    return [...this.#options.plan.owners].flatMap(([name, { tables }]) => {
      try {
        return Array.from(tables, ([part, table]): [string, StateWrite[]] => [tableScope(name, part), table.writes()]);
      } catch (error) {
        throw new HeadgateError('INVALID_ARGUMENT', `in the state of ${name}, ${messageOf(error)}`);
      }
    });
  }

  async commit(batch: PendingBatch, changes: [string, StateWrite[]][]): Promise<void> {
    const { plan, storage } = this.#options;
    const owners = new Map([...plan.owners].map(([name, owner]) => [name, describe(owner)]));
    const progress = { ...this.#progress, lastTime: batch.time, pending: undefined, owners };
    const writes = this.#isWorthStoring(batch) ? [...changes, writeOf(progress)] : [];
    await storage.commit({ writes, acknowledge: true });
    this.#progress = progress;
    for (const { tables } of plan.owners.values()) for (const table of tables.values()) table.commit();
  }

  rollBack(): void {
    for (const { tables } of this.#options.plan.owners.values()) for (const table of tables.values()) table.rollBack();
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
    const { plan, storage, discardState, log } = this.#options;
    const kept = new Map(this.#progress.owners);
    const cleared: string[] = [];
    for (const [name, stored] of this.#progress.owners) {
      const conflict = findConflict(name, stored, this.#progress.owners, plan.owners);
      if (!conflict) continue;
      if (!discardState.includes(name)) {
        const remedy = `To keep it, give its operator { name: '${name}' } and its old arguments; to drop it, list ${name} in discardState`;
        throw new HeadgateError(
          'STATE_MISMATCH',
          `the stored state ${name} does not fit this job: ${conflict}. ${remedy}`,
        );
      }
      log.warn(`discarding the state ${name}: ${conflict}`);
      kept.delete(name);
      cleared.push(...stored.tables.map((table) => tableScope(name, table)));
    }
    if (cleared.length > 0) await this.#save({ ...this.#progress, owners: kept }, cleared);
    for (const name of kept.keys()) {
      for (const [part, table] of plan.owners.get(name)?.tables ?? [])
        await table.restore(readPages(storage, tableScope(name, part)));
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

function writeOf(progress: Progress): [string, StateWrite[]] {
  return [PROGRESS_SCOPE, [[PROGRESS_KEY, encodeValue(progress)]]];
}

function describe({ kind, shape, tables }: StateOwner): StoredOwner {
  return { kind, shape, tables: [...tables.keys()] };
}

function findConflict(
  name: string,
  stored: StoredOwner,
  allStored: ReadonlyMap<string, StoredOwner>,
  allCurrent: ReadonlyMap<string, StateOwner>,
): string | undefined {
  const current = allCurrent.get(name);
  if (!current) return 'no operator has that name now';
  const label = ({ kind, shape }: StateOwner | StoredOwner): string => (shape ? `${kind} (${shape})` : kind);
  if (label(stored) !== label(current))
    return `it belongs to ${label(stored)}, and the operator is now ${label(current)}`;
  if (current.givenName !== undefined) return undefined;
  // A name that comes from a rank means another operator once one of its kind has been added before it.
  const added = [...allCurrent].find(
    ([other, { kind, givenName }]) => kind === current.kind && givenName === undefined && !allStored.has(other),
  );
  return added && `another ${current.kind} without a name has been added, so it is not clear which one it belongs to`;
}
