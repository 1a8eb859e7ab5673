import { type Range, RangeSet } from './ranges.ts';

/** The group of every sink that names none. */
export const DEFAULT_GROUP = 'default';

/** How far one group of consumers has come. The first range of `acked` usually starts at 0: it is the low mark. */
interface Cursor {
  readonly acked: RangeSet;
  readonly waitingBytes: number;
}

export interface StoredCursor {
  readonly group: string;
  readonly acked: readonly Range[];
  readonly waitingBytes: number;
}

const NEW_CURSOR: Cursor = { acked: RangeSet.EMPTY, waitingBytes: 0 };

/**
 * A channel's accounts: how many events it has ever taken in, and which of them each group has acknowledged.
 * It is immutable, so a commit that fails leaves nothing to undo.
 */
export class Ledger {
  /** The offset that the next event gets. Offsets are dense and start at 0. */
  readonly end: number;
  readonly #cursors: ReadonlyMap<string, Cursor>;

  private constructor(end: number, cursors: ReadonlyMap<string, Cursor>) {
    this.end = end;
    this.#cursors = cursors;
  }

  static restore(end: number, stored: readonly StoredCursor[]): Ledger {
    const cursors = stored.map(({ group, acked, waitingBytes }): [string, Cursor] => [
      group,
      { acked: RangeSet.of(acked), waitingBytes },
    ]);
    return new Ledger(end, new Map(cursors));
  }

  get stored(): StoredCursor[] {
    return [...this.#cursors].map(([group, { acked, waitingBytes }]) => ({ group, acked: acked.ranges, waitingBytes }));
  }

  get groups(): string[] {
    return [...this.#cursors.keys()];
  }

  /** The events and bytes that the group furthest behind has not acknowledged. Capacity is measured against this. */
  get backlog(): { events: number; bytes: number } {
    let [events, bytes] = [0, 0];
    for (const { acked, waitingBytes } of this.#cursors.values()) {
      events = Math.max(events, this.end - acked.size);
      bytes = Math.max(bytes, waitingBytes);
    }
    return { events, bytes };
  }

  /** The offsets that no group needs any more. */
  get finished(): RangeSet {
    let finished: RangeSet | undefined;
    for (const { acked } of this.#cursors.values()) finished = finished?.intersection(acked) ?? acked;
    return finished ?? RangeSet.EMPTY;
  }

  /** The offsets that the group has not acknowledged. */
  waiting(group: string): RangeSet {
    const cursor = this.#cursors.get(group);
    return cursor ? RangeSet.of([[0, this.end]]).minus(cursor.acked) : RangeSet.EMPTY;
  }

  waitingBytes(group: string): number {
    return this.#cursors.get(group)?.waitingBytes ?? 0;
  }

  /** With `onlyFor`, the other groups are passed over the new events. */
  appended(count: number, bytes: number, onlyFor?: string): Ledger {
    const cursors = new Map<string, Cursor>();
    for (const [group, { acked, waitingBytes }] of this.#cursors) {
      if (onlyFor === undefined || group === onlyFor) cursors.set(group, { acked, waitingBytes: waitingBytes + bytes });
      else cursors.set(group, { acked: acked.union(RangeSet.of([[this.end, this.end + count]])), waitingBytes });
    }
    return new Ledger(this.end + count, cursors);
  }

  acknowledged(group: string, offsets: RangeSet, bytes: number): Ledger {
    const cursor = this.#cursors.get(group);
    if (!cursor) return this;
    const acked = cursor.acked.union(offsets);
    // The size of skipped events is not known, so the figure is set right whenever the group catches up.
    const waitingBytes = acked.size === this.end ? 0 : Math.max(0, cursor.waitingBytes - bytes);
    return new Ledger(this.end, new Map(this.#cursors).set(group, { acked, waitingBytes }));
  }

  /** Makes the group wait for these offsets again. */
  rewound(group: string, offsets: RangeSet, bytesPerEvent: number): Ledger {
    const cursor = this.#cursors.get(group);
    if (!cursor) return this;
    const acked = cursor.acked.minus(offsets);
    const waitingBytes = cursor.waitingBytes + Math.round((cursor.acked.size - acked.size) * bytesPerEvent);
    return new Ledger(this.end, new Map(this.#cursors).set(group, { acked, waitingBytes }));
  }

  /** Passes every group over these offsets. */
  skipped(offsets: RangeSet): Ledger {
    return this.groups.reduce<Ledger>((ledger, group) => ledger.acknowledged(group, offsets, 0), this);
  }

  /** A new group starts where the one furthest behind stands, so renaming a group loses nothing. */
  withGroups(groups: readonly string[]): Ledger {
    const slowest = [...this.#cursors.values()].sort((a, b) => a.acked.size - b.acked.size)[0] ?? NEW_CURSOR;
    return new Ledger(this.end, new Map(groups.map((group) => [group, this.#cursors.get(group) ?? slowest])));
  }
}
