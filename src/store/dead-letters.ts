import { HeadgateError } from '../base/errors/error.ts';
import { changeOf } from './group-commit.ts';
import type { DeadLetter, NewDeadLetter, Operation, StoreCalls } from './operations.ts';
import type { Committer, Transaction } from './transaction.ts';

const DEAD_LETTERS_MAX = 1_000_000;
const DEAD_LETTER_BYTES_MAX = 4 * 1024 ** 3;
const REASON_LENGTH_MAX = 1000;

interface Owner extends Committer {
  readonly path: string;
  query(method: 'measureDeadLetters'): Promise<ReturnType<StoreCalls['measureDeadLetters']>>;
}

/** A store's events that no one can handle, each with the reason. */
export class DeadLetters {
  readonly #store: Owner;
  /** Measured when first needed, so that opening a store stays quick. */
  #size: Promise<{ count: number; bytes: number }> | undefined;

  constructor(store: Owner) {
    this.#store = store;
  }

  size(): Promise<{ count: number; bytes: number }> {
    this.#size ??= this.#store.query('measureDeadLetters').catch((error) => {
      this.#size = undefined;
      throw error;
    });
    return this.#size;
  }

  /** No two transactions may remove the same letter. */
  async remove(letters: readonly DeadLetter[], transaction: Transaction): Promise<void> {
    const size = await this.size();
    const change = changeOf(...letters.map(({ id }): Operation => ({ kind: 'deleteDeadLetter', id })));
    transaction.add({ write: { store: this.#store, change }, onCommit: () => resize(size, letters, -1) });
  }

  /** Past the limit it throws, so the events stay where they are and nothing is lost. */
  async add(letters: readonly NewDeadLetter[], transaction: Transaction): Promise<void> {
    const size = await this.size();
    if (size.count >= DEAD_LETTERS_MAX || size.bytes >= DEAD_LETTER_BYTES_MAX) {
      const cause = `${this.#store.path} has no room for more dead letters (${size.count}); replay or delete some`;
      throw new HeadgateError('DEAD_LETTERS_FULL', cause);
    }
    // Each event is copied, or it would take its whole batch along to the worker.
    const trimmed = letters.map((letter) => ({
      ...letter,
      reason: letter.reason.slice(0, REASON_LENGTH_MAX),
      event: new Uint8Array(letter.event),
    }));
    transaction.add({
      write: {
        store: this.#store,
        change: (commit) =>
          void commit.push({ operations: () => trimmed.map((letter) => ({ kind: 'insertDeadLetter', letter })) }),
      },
      onCommit: () => resize(size, letters, 1),
    });
  }
}

function resize(size: { count: number; bytes: number }, letters: readonly NewDeadLetter[], sign: 1 | -1): void {
  size.count += sign * letters.length;
  size.bytes += sign * letters.reduce((sum, { event }) => sum + event.length, 0);
}
