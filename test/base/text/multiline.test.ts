import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Charset } from '../../../src/base/text/charset.ts';
import { LineStream } from '../../../src/base/text/line-stream.ts';

function eventsOf(bytes, { chunkBytes = bytes.length, ...multiline } = {}) {
  const rules = { isStart: (line) => line.startsWith('a'), bytesMax: 10_000, ...multiline };
  const stream = new LineStream({ charset: Charset.UTF_8, lengthMax: 1000, loneCrEndsLine: true, multiline: rules });
  const events = [];
  const keep = ({ line, cut }) => events.push(stream.charset.decode(line) + (cut ? '|' : ''));
  for (let i = 0; i < bytes.length; i += chunkBytes) stream.push(bytes.subarray(i, i + chunkBytes), keep);
  stream.end(keep);
  return events;
}

test('events are the same in any charset, with any line ending, however the bytes arrive', () => {
  const lines = fc.array(fc.constantFrom('a', 'aé', ' b', 'c'), { minLength: 1 });
  const [endings, charsets] = [fc.constantFrom('\n', '\r\n', '\r'), fc.constantFrom('UTF-8', 'UTF-16LE', 'UTF-16BE')];
  fc.assert(
    fc.property(lines, endings, charsets, fc.integer({ min: 1, max: 20 }), (all, ending, name, chunkBytes) => {
      const bytes = Charset.named(name).encode(`\ufeff${all.join(ending)}${ending}`);
      expect(eventsOf(bytes, { chunkBytes })).toEqual(all.join('\n').split(/\n(?=a)/));
    }),
  );
});

test('an event past the limit is split at the end of a line, and marked', () => {
  expect(eventsOf(Buffer.from('a1\nb2\nb3\na4\n'), { bytesMax: 6 })).toEqual(['a1\nb2|', 'b3', 'a4']);
});

test('a pattern that backtracks without end loses no line', () => {
  let runaways = 0;
  const [line, isStart] = ['a'.repeat(60), (text) => /^(a+)+$/.test(`${text}!`)];
  const stream = new LineStream({
    charset: Charset.UTF_8,
    lengthMax: 1000,
    loneCrEndsLine: true,
    multiline: { isStart, bytesMax: 1000, onRunaway: () => runaways++ },
  });
  const events = [];
  stream.push(Buffer.from(`${line}\nb\n`), (at) => events.push(String(at.line)));
  stream.end((at) => events.push(String(at.line)));
  expect([events, runaways]).toEqual([[line, 'b'], 1]);
});
