import fc from 'fast-check';

/** Mostly past the length below which bytes are copied one by one, and now and then past a window of text. */
export const anyBody = fc.oneof(
  { arbitrary: fc.string({ maxLength: 120, size: 'max' }).map((text) => Buffer.from(text)), weight: 8 },
  { arbitrary: fc.string({ unit: 'grapheme', size: 'medium' }).map((text) => Buffer.from(text)), weight: 2 },
  { arbitrary: fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes)), weight: 2 },
  fc.tuple(fc.nat(40_000), fc.string({ minLength: 1 })).map(([length, fill]) => Buffer.alloc(length, fill)),
);

/** Few kinds, so that they recur. */
export const anyHeaders = fc.dictionary(
  fc.constantFrom('key', 'to', 'ü', '1', '__proto__'),
  fc.constantFrom('', 'a', 'b', '語'.repeat(30)),
  { maxKeys: 3 },
);

export const anyEvents = fc.array(fc.record({ headers: anyHeaders, body: anyBody }), { maxLength: 30, size: 'max' });

/** Long buffers compare far quicker like this. */
export const hex = (bytes) => bytes && Buffer.from(bytes).toString('hex');
