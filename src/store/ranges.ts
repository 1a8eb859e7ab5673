/** The offsets from `start` up to, but not including, `end`. */
export type Range = readonly [start: number, end: number];

/** An immutable set of offsets. Invariant: its ranges are sorted, not empty, and neither overlap nor touch. */
export class RangeSet {
  static readonly EMPTY = new RangeSet([]);

  readonly ranges: readonly Range[];

  private constructor(ranges: readonly Range[]) {
    this.ranges = ranges;
  }

  static of(ranges: readonly Range[]): RangeSet {
    const merged: Range[] = [];
    for (const range of ranges.length > 1 ? ranges.toSorted((a, b) => a[0] - b[0]) : ranges) {
      if (range[0] >= range[1]) continue;
      const last = merged.at(-1);
      if (!last || last[1] < range[0]) merged.push(range);
      else if (last[1] < range[1]) merged[merged.length - 1] = [last[0], range[1]];
    }
    return new RangeSet(merged);
  }

  get size(): number {
    return this.ranges.reduce((sum, range) => sum + range[1] - range[0], 0);
  }

  union(other: RangeSet): RangeSet {
    return other.ranges.length === 0 ? this : RangeSet.of(this.ranges.concat(other.ranges));
  }

  minus(other: RangeSet): RangeSet {
    const left: Range[] = [];
    let next = 0;
    for (const range of this.ranges) {
      let start = range[0];
      for (let cut = other.ranges[next]; cut && cut[0] < range[1]; cut = other.ranges[++next]) {
        if (cut[0] > start) left.push([start, cut[0]]);
        start = Math.max(start, cut[1]);
        if (cut[1] > range[1]) break;
      }
      if (start < range[1]) left.push([start, range[1]]);
    }
    return new RangeSet(left);
  }

  intersection(other: RangeSet): RangeSet {
    return this.minus(this.minus(other));
  }

  /** Its lowest offsets, up to this many. */
  first(count: number): RangeSet {
    let left = count;
    const cut = this.ranges.map(([start, end]): Range => {
      const length = Math.min(end - start, left);
      left -= length;
      return [start, start + length];
    });
    return RangeSet.of(cut);
  }

  covers(start: number, end: number): boolean {
    return this.ranges.some((range) => range[0] <= start && end <= range[1]);
  }
}
