import { toError } from '../base/errors/error.ts';
import type { Operation } from './operations.ts';

/** One part of a commit. Its operations are asked for once all changes have joined. */
export interface Contribution {
  operations(): readonly Operation[];
  /** Called once the operations are on disk, before the next commit is put together. */
  onDurable?(): void;
}

/** The contributions to one SQLite transaction. */
export type Commit = Contribution[];

/** Adds itself to a commit. It may be asked again for another, if that one fails. */
export type Change = (commit: Commit) => void;

/** A change that depends on nothing else in its commit. */
export function changeOf(...operations: Operation[]): Change {
  return (commit) => void commit.push({ operations: () => operations });
}

interface Request {
  readonly changes: readonly Change[];
  readonly isUrgent: boolean;
  resolve(): void;
  reject(error: Error): void;
}

/**
 * Lets everything that arrives while one commit is syncing share the next. No timer delays a lone request.
 * Invariant: one commit is under way at a time, so each is built on the outcome of the one before.
 */
export class GroupCommit {
  readonly #write: (operations: Operation[]) => Promise<void>;
  #queue: Request[] = [];
  #running = false;
  #wasUrgent = false;

  constructor(write: (operations: Operation[]) => Promise<void>) {
    this.#write = write;
  }

  /**
   * Resolves once all the changes are on disk; if it rejects, none of them took effect.
   * An urgent request goes ahead of the others that are waiting, in a commit that does not carry their weight.
   */
  submit(changes: readonly Change[], isUrgent = false): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ changes, isUrgent, resolve, reject });
      if (this.#running) return;
      this.#running = true;
      // The other sockets that are readable in this turn of the event loop get to join.
      setImmediate(() => void this.#run());
    });
  }

  async #run(): Promise<void> {
    while (this.#queue.length > 0) {
      const group = this.#nextGroup();
      const error = await this.#attempt(group);
      if (!error) continue;
      // Each gets a try of its own, so that a put which does not fit on the disk cannot fail an ack that would.
      for (const request of group) {
        const ownError = group.length === 1 ? error : await this.#attempt([request]);
        if (ownError) request.reject(ownError);
      }
    }
    this.#running = false;
  }

  /** Urgent requests never get two turns in a row, so they cannot starve the rest. */
  #nextGroup(): Request[] {
    const urgent = this.#wasUrgent ? [] : this.#queue.filter(({ isUrgent }) => isUrgent);
    this.#wasUrgent = urgent.length > 0;
    if (!this.#wasUrgent) return this.#queue.splice(0);
    this.#queue = this.#queue.filter(({ isUrgent }) => !isUrgent);
    return urgent;
  }

  async #attempt(group: readonly Request[]): Promise<Error | undefined> {
    const commit: Commit = [];
    try {
      for (const { changes } of group) for (const change of changes) change(commit);
      const operations = commit.flatMap((contribution) => contribution.operations());
      if (operations.length > 0) await this.#write(operations);
    } catch (error) {
      return toError(error);
    }
    for (const contribution of commit) contribution.onDurable?.();
    for (const request of group) request.resolve();
    return undefined;
  }
}
