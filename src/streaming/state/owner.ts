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
  readonly tables = new Map<string, Pick<StateTable<never, never>, 'writes' | 'commit' | 'rollBack' | 'restore'>>();

  constructor(kind: string, shape: string, givenName: string | undefined) {
    this.kind = kind;
    this.shape = shape;
    this.givenName = givenName;
  }

  table<K, V>(name: string, rank?: (key: K, value: V) => number): StateTable<K, V> {
    const table = new StateTable<K, V>(rank);
    this.tables.set(name, table);
    return table;
  }
}
