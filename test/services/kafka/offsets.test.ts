import { expect, test } from 'vitest';
import { GroupProgress } from '../../../src/components/channels/kafka/progress.ts';
import { RangeSet } from '../../../src/store/ranges.ts';

const at = (offset: number) => ({ topic: 't', partition: 0, offset });

test('a channel commits only up to the lowest offset that has not been acknowledged', () => {
  const progress = new GroupProgress();
  progress.reassign([at(10)]);
  progress.add({ from: at(10), offsets: [10, 12, 15], next: 17, end: 20 }, 100);
  expect(progress.advanced(RangeSet.of([[100, 101]]))).toEqual([]);
  expect(progress.advanced(RangeSet.of([[101, 102]]))).toEqual([at(12)]);
  expect(progress.advanced(RangeSet.EMPTY)).toEqual([at(17)]);
  expect([progress.reassign([at(10)]), progress.reassign([at(19)])]).toEqual([[at(17)], [at(19)]]);
});
