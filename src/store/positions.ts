import { changeOf } from './group-commit.ts';
import type { StateWrite } from './operations.ts';
import type { Store } from './store.ts';
import { Transaction } from './transaction.ts';

/** New values by key. Undefined deletes one. */
export type PositionUpdates = Iterable<StateWrite>;

/** What a source or sink remembers across restarts, such as how far it has read or written each file. */
export interface Positions {
  read(): Promise<Map<string, string>>;
  /** On disk when it resolves. Updates that describe events belong in the same commit as those instead. */
  write(updates: PositionUpdates): Promise<void>;
}

export class StoredPositions implements Positions {
  readonly #store: Store;
  readonly #scope: string;

  constructor(store: Store, scope: string) {
    this.#store = store;
    this.#scope = scope;
  }

  async read(): Promise<Map<string, string>> {
    const all = new Map<string, string>();
    for (let lastKey: string | undefined; ; ) {
      const page = await this.#store.query('readState', this.#scope, lastKey);
      if (page.length === 0) return all;
      for (const [key, value] of page) all.set(key, value);
      lastKey = page.at(-1)?.[0];
    }
  }

  write(updates: PositionUpdates): Promise<void> {
    // It is small and its writer waits, so it does not share a commit with events.
    return Transaction.run((transaction) => this.add(updates, transaction, true));
  }

  add(updates: PositionUpdates, transaction: Transaction, isUrgent = false): void {
    const writes = [...updates];
    if (writes.length === 0) return;
    transaction.add({
      write: { store: this.#store, change: changeOf({ kind: 'writeState', scope: this.#scope, writes }), isUrgent },
    });
  }
}
