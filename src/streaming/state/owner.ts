import type { Table } from './home.ts';
import { BUDGET_BYTES, KeyedTable } from './keyed-table.ts';
import { PaneTable } from './pane-table.ts';
import { StateTable } from './table.ts';

export interface StateOptions {
  /**
   * The name that the state is stored under. Without one it is the operator and its rank among its kind, such as
   * `updateStateByKey-1`; name it, and you can add or reorder operators later.
   */
  readonly name?: string | undefined;
}

/** An operator's or an input's claim to stored state. */
export class StateOwner {
  readonly kind: string;
  /** Whatever gives the state its meaning, such as a window's length. State of another shape is refused. */
  readonly shape: string;
  readonly givenName: string | undefined;
  readonly tables = new Map<string, Table>();
  /** What tells it from another of its kind, besides the steps before it: its function's text, or its topics. */
  readonly trait: string;

  constructor(kind: string, shape: string, givenName: string | undefined, trait: unknown = '') {
    this.trait = String(trait);
    this.kind = kind;
    this.shape = shape;
    this.givenName = givenName;
  }

  table<K, V>(name: string): StateTable<K, V> {
    return this.#add(name, new StateTable());
  }

  keyedTable<K, V>(name: string, access: keyof typeof BUDGET_BYTES): KeyedTable<K, V> {
    return this.#add(name, new KeyedTable(BUDGET_BYTES[access]));
  }

  paneTable<T>(name: string): PaneTable<T> {
    return this.#add(name, new PaneTable());
  }

  #add<T extends Table>(name: string, table: T): T {
    this.tables.set(name, table);
    return table;
  }
}
