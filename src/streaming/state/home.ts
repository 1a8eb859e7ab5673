import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import type { StateWrite } from '../../store/operations.ts';
import type { JobStorage } from '../run/storage.ts';
import type { Classes } from './classes.ts';
import { decodeValue, encodeValue } from './codec.ts';
import { copyOf } from './copy.ts';

export type ScopeWrites = [scope: string, writes: StateWrite[]];

export const tableScope = (owner: string, table: string): string => `state/${owner}/${table}`;
export const journalScope = (owner: string, table: string): string => `journal/${owner}/${table}`;

/**
 * State that outlives a batch.
 * Invariant: a batch keeps its changes apart, and never alters what is committed. So a failed batch is undone by
 * forgetting them, and a finished one stores them together with its inputs' cursors.
 */
export interface Table {
  open(home: Home): Promise<void>;
  /** Between batches: frees memory, by commits of its own that change nothing a job can see. */
  tidy?(): Promise<void>;
  writes(): ScopeWrites[];
  commit(): void;
  rollBack(): void;
}

/** A value as a table holds it: as its text, which nothing can edit and which keeps no batch alive. */
export type Packed = string | { readonly copy: unknown };

export interface HomeOptions {
  readonly owner: string;
  readonly table: string;
  /** Without one, all of the state stays in memory. */
  readonly storage: Pick<JobStorage, 'readState' | 'readStateEntries' | 'readStateKeys' | 'commit'> | undefined;
  /** Whether a batch has ever committed with this table. */
  readonly isStored: boolean;
  /** With false, state may also hold what has no text. */
  readonly isDataOnly: boolean;
  readonly classes: Classes;
}

/** Where a table is kept, and in what form. */
export class Home {
  readonly scope: string;
  readonly journalScope: string;
  readonly storage: HomeOptions['storage'];
  readonly isStored: boolean;
  readonly classes: Classes;
  readonly #options: HomeOptions;
  #hasMetOtherThanData = false;

  constructor(options: HomeOptions) {
    this.scope = tableScope(options.owner, options.table);
    this.journalScope = journalScope(options.owner, options.table);
    this.storage = options.storage;
    this.isStored = options.isStored;
    this.classes = options.classes;
    this.#options = options;
  }

  pack(value: unknown): Packed {
    if (this.#hasMetOtherThanData) return { copy: copyOf(value) };
    try {
      return encodeValue(value);
    } catch (cause) {
      const { owner, isDataOnly } = this.#options;
      if (isDataOnly)
        throw new HeadgateError('INVALID_ARGUMENT', `in the state of ${owner}, ${messageOf(cause)}`, { cause });
      this.#hasMetOtherThanData = true;
      return this.pack(value);
    }
  }

  /** A value of the caller's own. */
  unpack<T>(packed: Packed): T {
    return typeof packed === 'string' ? decodeValue(packed, this.classes) : (copyOf(packed.copy) as T);
  }
}
