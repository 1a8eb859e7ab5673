import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AvroReader } from '../../src/base/avro/reader.ts';
import { asAvroArray, EventBatch } from '../../src/event/batch.ts';
import { HEADERS_MAX } from '../../src/event/codec.ts';
import { batchOf, bodiesOf, fingerprints } from '../support/events.ts';
import { decode, EVENT, EVENTS, encode } from '../support/raw-peer.ts';

const text = fc.string({ unit: 'binary', maxLength: 40 });
const anyEvent = fc.record({
  // avro-js itself cannot hold the name __proto__.
  headers: fc.dictionary(
    text.filter((name) => name !== '__proto__'),
    text,
    { maxKeys: 4 },
  ),
  body: fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes)),
});
const anyEvents = fc.array(anyEvent, { maxLength: 12 });
const scan = (bytes) => EventBatch.readArray(new AvroReader(bytes));

test('the scanner reads what avro-js writes, and avro-js reads what we write', () => {
  fc.assert(
    fc.property(anyEvents, (events) => {
      expect(fingerprints(scan(encode(EVENTS, events)))).toEqual(fingerprints(events));
      const ours = Buffer.concat(asAvroArray([EventBatch.of(events)]));
      expect(fingerprints(decode(EVENTS, ours))).toEqual(fingerprints(events));
    }),
  );
});

test('an array may come in several blocks, with or without their sizes', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.array(anyEvent, { minLength: 1, maxLength: 3 }), fc.boolean())), (blocks) => {
      const pieces = blocks.flatMap(([events, sized]) => {
        const content = Buffer.concat(events.map((event) => encode(EVENT, event)));
        const head = sized ? [-events.length, content.length] : [events.length];
        return [...head.map((number) => encode('long', number)), content];
      });
      const batch = scan(Buffer.concat([...pieces, Buffer.of(0)]));
      expect(fingerprints(batch)).toEqual(fingerprints(blocks.flatMap(([events]) => events)));
    }),
  );
});

test('headers may come in several blocks', () => {
  const event = Buffer.from('02 02 61 02 62   01 08 02 63 02 64   00   04 68 69'.replaceAll(' ', ''), 'hex');
  expect([...EventBatch.readOne(new AvroReader(event))]).toEqual([
    { headers: { a: 'b', c: 'd' }, body: Buffer.from('hi') },
  ]);
});

test('a slice holds the same events as a slice of the array', () => {
  fc.assert(
    fc.property(anyEvents, fc.nat(12), fc.nat(12), (events, a, b) => {
      const [start, end] = [Math.min(a, b, events.length), Math.min(Math.max(a, b), events.length)];
      expect(fingerprints(EventBatch.of(events).slice(start, end))).toEqual(fingerprints(events.slice(start, end)));
    }),
  );
});

test('every truncation of a batch is refused', () => {
  const bytes = encode(EVENTS, [
    { headers: { a: 'b' }, body: Buffer.alloc(200) },
    { headers: {}, body: Buffer.from('x') },
  ]);
  for (let length = 0; length < bytes.length; length++) {
    expect(() => scan(bytes.subarray(0, length))).toThrow(expect.objectContaining({ code: 'MALFORMED' }));
  }
});

test.each([
  ['a huge count of events', [2 ** 30], /claims 1073741824 items/],
  ['a count beyond 32 bits', [2 ** 50], /does not fit/],
  ['a huge body', [1, 0, 2 ** 30], /claims 1073741824 bytes/],
  ['a negative length', [1, 0, -5, 0], /claims -5 bytes/],
  ['too many headers', [1, HEADERS_MAX + 1, ...Array(2 * HEADERS_MAX + 5).fill(0)], /more than 10000 headers/],
])('%s is refused before anything is allocated', (_, numbers, message) => {
  expect(() => scan(Buffer.concat(numbers.map((number) => encode('long', number))))).toThrow(message);
});

test('__proto__ is a header name like any other', () => {
  const [event] = EventBatch.of([{ headers: JSON.parse('{"__proto__":"x"}'), body: '' }]);
  expect(Object.entries(event.headers)).toEqual([['__proto__', 'x']]);
});

test('countWithin counts whole events', () => {
  const batch = batchOf('aaaa', 'bbbb', 'cccc');
  expect([5, 6, 12, 100].map((bytes) => batch.countWithin(1, bytes))).toEqual([0, 1, 2, 2]);
  expect(bodiesOf(batch.slice(1))).toEqual(['bbbb', 'cccc']);
});

test('an event that is not one is refused by name', () => {
  expect(() => EventBatch.of([{ headers: { n: 1 }, body: '' }])).toThrow('header n that is not a string');
  expect(() => EventBatch.of([{ body: 5 }])).toThrow('needs a body');
});
