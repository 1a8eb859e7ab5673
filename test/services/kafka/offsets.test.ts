import { expect, test } from 'vitest';
import { GroupProgress } from '../../../src/components/channels/kafka/progress.ts';
import { visibleRecords } from '../../../src/services/kafka/batches.ts';
import { RangeSet } from '../../../src/store/ranges.ts';

const at = (offset: number) => ({ topic: 't', partition: 0, offset });

test('a channel commits only up to the lowest offset that has not been acknowledged', () => {
  const progress = new GroupProgress();
  progress.reassign([at(10)]);
  progress.add({ from: at(10), records: [at(10), at(12), at(15)], next: 17, end: 20 }, 100);
  expect(progress.advanced(RangeSet.of([[100, 101]]))).toEqual([]);
  expect(progress.advanced(RangeSet.of([[101, 102]]))).toEqual([at(12)]);
  expect(progress.advanced(RangeSet.EMPTY)).toEqual([at(17)]);
  expect([progress.reassign([at(10)]), progress.reassign([at(19)])]).toEqual([[at(17)], [at(19)]]);
});

test('a compacted batch gives the records that are left, and the offset after its gaps', () => {
  const records = [0, 3].map((offsetDelta) => ({ offsetDelta, timestampDelta: 0n, headers: [] }));
  const batch = { firstOffset: 10n, lastOffsetDelta: 7, attributes: 0, firstTimestamp: 0n, records };
  expect(visibleRecords(at(11), [batch], [])).toMatchObject({ records: [at(13)], next: 18 });
});
