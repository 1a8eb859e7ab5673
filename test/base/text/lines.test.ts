import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Charset } from '../../../src/base/text/charset.ts';
import { LineStream } from '../../../src/base/text/line-stream.ts';

function linesOf(bytes, { chunkBytes = bytes.length || 1, ...rules } = {}) {
  const stream = new LineStream({ charset: Charset.UTF_8, lengthMax: 1000, loneCrEndsLine: true, ...rules });
  const lines = [];
  const keep = ({ line, cut }) => lines.push(stream.charset.decode(line) + (cut ? '…' : ''));
  for (let i = 0; i < bytes.length; i += chunkBytes) stream.push(bytes.subarray(i, i + chunkBytes), keep);
  stream.end(keep);
  return lines;
}

// U+0A0D and U+0D0A hold the bytes of line ends when written in UTF-16.
const anyText = fc.string({
  unit: fc.constantFrom('a', 'é', '日', '🙂', '\u0a0d', '\u0d0a', '\n', '\r', '\r\n'),
  maxLength: 30,
});

test('lines are the same in every Unicode form, however the bytes arrive', () => {
  const anyCharset = fc.constantFrom('UTF-8', 'UTF-16LE', 'UTF-16BE', 'UTF-32LE');
  fc.assert(
    fc.property(
      anyText,
      anyCharset,
      fc.integer({ min: 1, max: 9 }),
      fc.boolean(),
      (text, name, chunkBytes, loneCrEndsLine) => {
        const expected = text.split(loneCrEndsLine ? /\r\n|\r|\n/ : /\r?\n/);
        if (expected.at(-1) === '') expected.pop();
        expect(linesOf(Charset.named(name).encode(`\ufeff${text}`), { chunkBytes, loneCrEndsLine })).toEqual(expected);
      },
    ),
    { numRuns: 1000 },
  );
});

test.each(['UTF-8', 'UTF-16LE', 'GB18030'])(
  'a long line in %s is cut between characters, with no empty piece',
  (name) => {
    const charset = Charset.named(name);
    for (const chunkBytes of [1, 3, 100]) {
      const lines = linesOf(charset.encode('日本語日本語\r\nab🙂c\nabc'), { charset, lengthMax: 3, chunkBytes });
      expect(lines).toEqual(['日本語…', '日本語', 'ab…', '🙂c', 'abc']);
    }
  },
);

test('an unknown charset is refused with examples', () => {
  expect(() => Charset.named('klingon')).toThrow(/"klingon" is not a charset.*windows-1252/);
});
