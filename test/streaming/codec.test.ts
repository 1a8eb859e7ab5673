import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue } from '../../src/streaming/state/codec.ts';
import { copyOf } from '../../src/streaming/state/copy.ts';

test('whatever state may hold comes back equal, from its text and from its copy', () => {
  const key = fc.oneof(fc.string(), fc.constantFrom('$', 'v', '__proto__'));
  const values = [
    fc.double(),
    fc.string({ unit: 'binary' }),
    fc.constantFrom(undefined, null, true, '\ud800', '{"$":'),
    fc.uint8Array().map(Buffer.from),
  ];
  const anything = fc.anything({
    key,
    values,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
  });
  fc.assert(
    fc.property(anything, (value) => {
      expect(decodeValue(encodeValue(value))).toStrictEqual(value);
      expect(copyOf(value)).toStrictEqual(value);
    }),
    { numRuns: 500 },
  );
});

test('what would not come back equal is refused', () => {
  const circle = [];
  circle.push(circle);
  expect(() => encodeValue({ a: () => {} })).toThrow('a function cannot be stored');
  expect(() => encodeValue([new (class Session {})()])).toThrow('an instance of Session cannot be stored');
  expect(() => encodeValue(circle)).toThrow('contains itself');
});
