import type { Fetched } from '../../../services/kafka/reader.ts';
import { keyOf, type PartitionOffset } from '../../../services/kafka/record.ts';
import type { RangeSet } from '../../../store/ranges.ts';

/** Records of one fetch, which lie in the local buffer from `first` on. */
interface Segment {
  readonly first: number;
  readonly offsets: readonly number[];
}

type FetchedOffsets = Pick<Fetched, 'from' | 'next' | 'end' | 'offsets'>;

interface PartitionProgress {
  /** Everything before this has been fetched. */
  fetched: PartitionOffset;
  committed: number;
  end: number;
  readonly segments: Segment[];
}

/** Knows, for each partition that is ours, the lowest offset that has not been acknowledged. Nothing past it is ever committed. */
export class GroupProgress {
  #partitions = new Map<string, PartitionProgress>();

  /** Events that the group has yet to fetch from our partitions. */
  get unfetched(): number {
    return [...this.#partitions.values()].reduce((sum, { end, fetched }) => sum + Math.max(0, end - fetched.offset), 0);
  }

  /** Gives the offsets to fetch from. A partition that stays ours goes on where it was, unless someone else has got further. */
  reassign(committed: readonly PartitionOffset[]): PartitionOffset[] {
    this.#partitions = new Map(
      committed.map((position) => {
        const kept = this.#partitions.get(keyOf(position));
        const isValid = kept && position.offset >= kept.committed && position.offset <= kept.fetched.offset;
        return [
          keyOf(position),
          isValid ? kept : { fetched: position, committed: position.offset, end: position.offset, segments: [] },
        ];
      }),
    );
    return Array.from(this.#partitions.values(), ({ fetched }) => fetched);
  }

  /** `first` is where the fetch's records are in the local buffer. */
  add({ from, offsets, next, end }: FetchedOffsets, first: number): void {
    const progress = this.#partitions.get(keyOf(from));
    if (!progress) return;
    if (offsets.length > 0) progress.segments.push({ first, offsets });
    Object.assign(progress, { fetched: { ...from, offset: next }, end });
  }

  /** The offsets that may now be committed, given what still waits in the local buffer. */
  advanced(waiting: RangeSet): PartitionOffset[] {
    const positions: PartitionOffset[] = [];
    for (const { segments, fetched, committed } of this.#partitions.values()) {
      let offset = fetched.offset;
      for (let segment = segments[0]; segment; segment = segments[0]) {
        const { first, offsets } = segment;
        const unacknowledged = waiting.ranges.find(([start, end]) => end > first && start < first + offsets.length);
        if (unacknowledged) {
          offset = offsets[Math.max(0, unacknowledged[0] - first)] as number;
          break;
        }
        segments.shift();
      }
      if (offset !== committed) positions.push({ ...fetched, offset });
    }
    return positions;
  }

  markCommitted(positions: readonly PartitionOffset[]): void {
    for (const position of positions)
      Object.assign(this.#partitions.get(keyOf(position)) ?? {}, { committed: position.offset });
  }
}
