import { type Range, RangeSet } from './ranges.ts';

/** The group of every sink that names none. */
export const DEFAULT_GROUP = 'default';

/** How far one group of consumers has come. The first range of `acked` usually starts at 0: it is the low mark. */
interface Cursor {
  readonly acked: RangeSet;
  readonly waitingBytes: number;
  /** The sinks that read it last. */
  readonly sinks?: readonly string[] | undefined;
}

/** A channel's groups, each with the names of its sinks. */
export type Groups = ReadonlyMap<string, readonly string[]>;

export interface StoredCursor {
  readonly group: string;
  readonly acked: readonly Range[];
  readonly waitingBytes: number;
  readonly sinks?: readonly string[] | undefined;
}

export interface StoredChannel {
  readonly id: number;
  readonly end: number;
  readonly cursors: readonly StoredCursor[];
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
    const cursors = stored.map(({ group, acked, ...rest }): [string, Cursor] => [
      group,
      { ...rest, acked: RangeSet.of(acked) },
    ]);
    return new Ledger(end, new Map(cursors));
  }

  get stored(): StoredCursor[] {
    return [...this.#cursors].map(([group, cursor]) => ({ group, ...cursor, acked: cursor.acked.ranges }));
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
    for (const [group, cursor] of this.#cursors) {
      if (onlyFor === undefined || group === onlyFor)
        cursors.set(group, { ...cursor, waitingBytes: cursor.waitingBytes + bytes });
      else cursors.set(group, { ...cursor, acked: cursor.acked.union(RangeSet.of([[this.end, this.end + count]])) });
    }
    return new Ledger(this.end + count, cursors);
  }

  acknowledged(group: string, offsets: RangeSet, bytes: number): Ledger {
    const cursor = this.#cursors.get(group);
    if (!cursor) return this;
    const acked = cursor.acked.union(offsets);
    // The size of skipped events is not known, so the figure is set right whenever the group catches up.
    const waitingBytes = acked.size === this.end ? 0 : Math.max(0, cursor.waitingBytes - bytes);
    return new Ledger(this.end, new Map(this.#cursors).set(group, { ...cursor, acked, waitingBytes }));
  }

  /** Makes the group wait for these offsets again. */
  rewound(group: string, offsets: RangeSet, bytesPerEvent: number): Ledger {
    const cursor = this.#cursors.get(group);
    if (!cursor) return this;
    const acked = cursor.acked.minus(offsets);
    const waitingBytes = cursor.waitingBytes + Math.round((cursor.acked.size - acked.size) * bytesPerEvent);
    return new Ledger(this.end, new Map(this.#cursors).set(group, { ...cursor, acked, waitingBytes }));
  }

  /** Passes every group over these offsets. */
  skipped(offsets: RangeSet): Ledger {
    return this.groups.reduce<Ledger>((ledger, group) => ledger.acknowledged(group, offsets, 0), this);
  }

  /**
   * The ledger for a new configuration. A new group starts where its sinks stood, or else with the one furthest behind.
   * A group that is no longer named stays, with its backlog, unless it was only renamed: a new group has taken its
   * place, as it was the channel's only one, or as all its sinks have moved to new groups.
   */
  withGroups(groups: Groups): Ledger {
    const before = [...this.#cursors].sort(([, a], [, b]) => a.acked.size - b.acked.size);
    const added = [...groups].filter(([group]) => !this.#cursors.has(group));
    const origins = new Map<string, Cursor>();
    const cursors = new Map<string, Cursor>();
    for (const [group, sinks] of groups) {
      const earlier = before.filter(([, cursor]) => cursor.sinks?.some((sink) => sinks.includes(sink)));
      const cursor = this.#cursors.get(group) ?? (earlier[0] ?? before[0])?.[1] ?? NEW_CURSOR;
      cursors.set(group, { ...cursor, sinks });
      for (const sink of this.#cursors.has(group) ? [] : sinks) origins.set(sink, cursor);
    }
    for (const [group, cursor] of before.filter(([name]) => !groups.has(name))) {
      const isRenamed =
        before.length === 1
          ? added.length > 0
          : cursor.sinks?.length && cursor.sinks.every((sink) => origins.get(sink) === cursor);
      // A sink that reads another group now says nothing more about this one.
      const sinks = cursor.sinks?.filter((sink) => ![...groups.values()].some((names) => names.includes(sink)));
      if (!isRenamed) cursors.set(group, { ...cursor, sinks });
    }
    return cursors.size > 0 ? new Ledger(this.end, cursors) : this.withGroups(new Map([[DEFAULT_GROUP, []]]));
  }

  /** Forgets a group. With an heir, that one also waits for all that the group did. */
  without(group: string, heir?: string): Ledger {
    const cursors = new Map(this.#cursors);
    const [leaving, staying] = [cursors.get(group), heir === undefined ? undefined : cursors.get(heir)];
    cursors.delete(group);
    if (leaving && heir !== undefined) {
      const acked = staying?.acked.intersection(leaving.acked) ?? leaving.acked;
      const waitingBytes = Math.max(leaving.waitingBytes, staying?.waitingBytes ?? 0);
      cursors.set(heir, { ...staying, acked, waitingBytes });
    }
    return new Ledger(this.end, cursors);
  }
}
