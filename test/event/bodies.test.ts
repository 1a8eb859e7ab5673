import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventBatch } from '../../src/event/batch.ts';
import { joinBodies } from '../../src/event/bodies.ts';

const anyEvent = fc.record({
  headers: fc.dictionary(fc.string(), fc.string(), { maxKeys: 2 }),
  body: fc.oneof(fc.constant(new Uint8Array()), fc.uint8Array({ maxLength: 300, size: 'max' })),
});

test('joined bodies are the bodies in order, each with its separator, and the batch is unchanged', () => {
  fc.assert(
    fc.property(fc.array(anyEvent), fc.constantFrom([], [0], [10]), (events, separator) => {
      const batch = EventBatch.of(events);
      const before = Buffer.from(batch.bytes);
      const expected = Buffer.concat(events.flatMap(({ body }) => [body, Buffer.from(separator)]));
      expect(joinBodies(batch, separator[0])).toEqual(expected);
      expect(batch.bytes).toEqual(before);
    }),
  );
});
