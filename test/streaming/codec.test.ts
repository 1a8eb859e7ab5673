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
    withNullPrototype: true,
    withSparseArray: true,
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
  expect(() => encodeValue(new (class Stack extends Array {})())).toThrow('an instance of Stack');
  expect(() => encodeValue(circle)).toThrow('contains itself');
});

test('a match of a regular expression keeps its groups', () => {
  const match = /(?<status>\d+)/.exec('GET 200');
  for (const kept of [decodeValue(encodeValue({ match })).match, copyOf(match)])
    expect([[...kept], kept.index, { ...kept.groups }]).toEqual([['200', '200'], 4, { status: '200' }]);
});

test('a copy follows circles, keeps simple classes, and passes on what it cannot see into', () => {
  class Order {
    items = [{ price: 5 }];
  }
  class Account {
    #balance = 1;
    owner = 'x';
    balance() {
      return this.#balance;
    }
  }
  const record = { order: new Order(), account: new Account(), url: new URL('http://127.0.0.1/'), self: undefined };
  record.self = record;
  const copy = copyOf(record);
  copy.order.items[0].price = 0;
  expect([copy.self === copy, copy.order instanceof Order, record.order.items[0].price]).toEqual([true, true, 5]);
  expect([copy.account === record.account, copy.url === record.url]).toEqual([true, true]);
});
