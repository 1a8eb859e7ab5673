import type { Change } from './group-commit.ts';

/** What a transaction needs of a store. */
export interface Committer {
  /** Resolves once the changes are synced to disk, all of them or none. */
  commit(changes: readonly Change[], isUrgent?: boolean): Promise<void>;
}

/** Something that happens if a transaction commits. Without a store it happens in memory, after all that is durable. */
export interface Step {
  readonly write?: { readonly store: Committer; readonly change: Change; readonly isUrgent?: boolean };
  /** A write elsewhere that must succeed before anything else commits. It cannot be undone. */
  beforeCommit?(): Promise<void>;
  onCommit?(): void;
  /** A write elsewhere that must come after everything else. It must not reject. */
  afterCommit?(): Promise<void>;
  onAbort?(): void;
}

/**
 * Puts, acks and state that belong together. Within one store they are atomic. Several stores commit in turn, in the
 * order of their last step; so a position that is added after its events is never on disk before them.
 */
export class Transaction {
  #steps: Step[] = [];

  /** Commits what `build` adds, or aborts it if `build` throws. */
  static async run(build: (transaction: Transaction) => void | Promise<void>): Promise<void> {
    const transaction = new Transaction();
    try {
      await build(transaction);
      await transaction.#commit();
    } finally {
      for (const step of transaction.#steps) step.onAbort?.();
    }
  }

  private constructor() {}

  add(step: Step): void {
    this.#steps.push(step);
  }

  async #commit(): Promise<void> {
    const steps = this.#steps;
    for (const step of steps) if (step.beforeCommit) await step.beforeCommit();
    const writes = new Map<Committer, { changes: Change[]; isUrgent: boolean }>();
    for (const { write } of steps) {
      if (!write) continue;
      const own = writes.get(write.store) ?? { changes: [], isUrgent: false };
      own.changes.push(write.change);
      own.isUrgent ||= write.isUrgent ?? false;
      writes.delete(write.store);
      writes.set(write.store, own);
    }
    for (const [store, { changes, isUrgent }] of writes) {
      await store.commit(changes, isUrgent);
      this.#finish(store);
    }
    this.#finish(undefined);
    for (const step of steps) if (step.afterCommit) await step.afterCommit();
  }

  #finish(store: Committer | undefined): void {
    const finished = this.#steps.filter(({ write }) => write?.store === store);
    this.#steps = this.#steps.filter(({ write }) => write?.store !== store);
    for (const step of finished) step.onCommit?.();
  }
}
