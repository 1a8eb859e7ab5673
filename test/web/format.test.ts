import { expect, test } from 'vitest';
import { percent, size } from '../../web/model/format.ts';

test('a size has three digits, and never reads 1000 of a unit', () => {
  expect([0, 999, 1000, 999_499, 999_500, 12_345_678_901].map(size)).toEqual([
    '0 B',
    '999 B',
    '1 kB',
    '999 kB',
    '1 MB',
    '12.3 GB',
  ]);
});

test('a share reads 0% and 100% only when it is so', () => {
  expect([0, 0.0001, 0.29, 0.9999, 1].map(percent)).toEqual(['0%', '<1%', '29%', '99%', '100%']);
});
