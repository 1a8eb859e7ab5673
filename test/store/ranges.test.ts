import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangeSet } from '../../src/store/ranges.ts';

const anyRanges = fc.array(fc.tuple(fc.nat(30), fc.nat(30)), { maxLength: 6 });
const members = (ranges) =>
  Array.from({ length: 31 }, (_, i) => i).filter((i) => ranges.some(([a, b]) => a <= i && i < b));

test('a range set agrees with a list of numbers, and stays in its shortest form', () => {
  fc.assert(
    fc.property(anyRanges, anyRanges, (left, right) => {
      const [a, b, inB] = [RangeSet.of(left), RangeSet.of(right), (i) => members(right).includes(i)];
      const expected = {
        union: members([...left, ...right]),
        minus: members(left).filter((i) => !inB(i)),
        intersection: members(left).filter(inB),
      };
      for (const [operation, numbers] of Object.entries(expected)) {
        expect(a[operation](b).ranges).toEqual(RangeSet.of(numbers.map((i) => [i, i + 1])).ranges);
        expect(members(a[operation](b).ranges)).toEqual(numbers);
        expect(a[operation](b).size).toBe(numbers.length);
      }
    }),
    { numRuns: 500 },
  );
});
