import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AvroWriter } from '../../src/base/avro/writer.ts';
import { hex } from '../support/any-events.ts';

test('a writer that quotes a source gives the bytes of one that does not, in any order of writes', () => {
  const source = Buffer.from(Array.from({ length: 2000 }, (_, i) => (i * 7 + (i >> 8)) & 0xff));
  const piece = fc.tuple(fc.nat(2000), fc.nat(300)).map(
    ([start, length]) =>
      (writer) =>
        writer.bytes(source, start, Math.min(2000, start + length)),
  );
  const anyStep = fc.oneof(
    { arbitrary: piece, weight: 4 },
    fc.string({ unit: 'grapheme', size: 'medium' }).map((text) => (writer) => writer.string(text)),
    fc.nat(600).map((length) => (writer) => writer.raw(Buffer.alloc(length, 1))),
    fc.nat(600).map((less) => (writer) => writer.truncate(Math.max(0, writer.length - less))),
  );
  const steps = fc.array(anyStep, { maxLength: 40, size: 'max' });
  fc.assert(
    fc.property(steps, fc.nat(3000), fc.nat(2000), (all, expectedBytes, quotedEnd) => {
      const writers = [new AvroWriter(expectedBytes, source, quotedEnd), new AvroWriter()];
      for (const step of all) for (const writer of writers) step(writer);
      expect(hex(writers[0].finish())).toBe(hex(writers[1].finish()));
    }),
    { numRuns: 500 },
  );
});
