import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Charset } from '../../../src/base/text/charset.ts';
import { LineScanner } from '../../../src/base/text/lines.ts';
import { EventReader } from '../../../src/components/sources/http/json-handler.ts';
import { readPlainEvents } from '../../../src/components/sources/http/plain-json.ts';
import { Splicer, toEvent } from '../../../src/components/sources/syslog/events.ts';
import { EventBatch } from '../../../src/event/batch.ts';
import { BatchBuilder } from '../../../src/event/builder.ts';
import { anyBody, hex } from '../../support/any-events.ts';

const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const usually = (usual, ...odd) =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 6 }, fc.constantFrom(...odd));

test('a syslog line that is spliced gives the bytes of one that is parsed', () => {
  const anyHead = joined(
    usually(['<13>', '<134>'], '<007>', '<1234>', ''),
    usually(['', '1 '], '1', ' ', '\t'),
    usually(['Dec 21 10:15:01', 'Feb  3 00:00:00', '2026-12-21T10:15:01.25+01:00'], 'Feb 30 10:15:01', '-', 'soon'),
    usually([' web-1 ', ' 10.0.0.1\t'], ' - ', ' su[7]: ', ' ::1 ', ' größe ', ' web-1', '  '),
  );
  const anyLine = fc
    .tuple(anyHead, anyBody)
    .map(([head, body]) => Buffer.concat([Buffer.from(head), body, Buffer.of(10)]));
  const anyRules = fc.record({
    isMultiport: fc.boolean(),
    keep: usually([new Set(), 'all'], new Set(['hostname'])),
    now: fc.constant(() => 1_797_800_000_000),
  });
  const anyChunk = fc.tuple(fc.array(anyLine), fc.constantFrom({}, { from: 'a' }, { host: 'b' }));
  let spliced = 0;
  fc.assert(
    fc.property(anyRules, fc.array(anyChunk, { maxLength: 4 }), (rules, chunks) => {
      const [splicer, quick, plain] = [new Splicer(rules), new BatchBuilder(0), []];
      for (const [lines, extra] of chunks) {
        const lineRules = { charset: Charset.UTF_8, lengthMax: 100_000, loneCrEndsLine: false };
        for (const at = new LineScanner(Buffer.concat(lines), lineRules, true); at.next(); ) {
          if (!splicer.add(quick, at, Charset.UTF_8, extra)) continue;
          plain.push(toEvent(at.line, Charset.UTF_8, rules, extra));
          spliced++;
        }
      }
      expect(hex(quick.finish().bytes)).toBe(hex(EventBatch.of(plain).bytes));
    }),
  );
  expect(spliced).toBeGreaterThan(100);
});

test('JSON that is spliced gives the bytes that the lenient reader gives, which has no remark on it', () => {
  const escapes = usually(
    ['\\n', '\\"', '\\\\', '\\/', '\\u00E9', '\\u0000', '\\ud83d\\uDE42', '語', '\n', 'some plain text '],
    ...['\\ud83d', '\\ude42', '\\U00e9', '\\u00', '\\x', "\\'", '"', '\\'],
  );
  const anyString = fc.oneof(
    { arbitrary: fc.string({ unit: 'grapheme', size: 'medium' }).map((text) => JSON.stringify(text)), weight: 3 },
    fc.array(escapes, { maxLength: 5 }).map((parts) => `"${parts.join('')}"`),
  );
  const listOf = (item, open, close, limits) =>
    joined(
      fc.constant(open),
      fc.array(joined(fc.constantFrom('', ' ', '\r\n\t'), item), limits).map((items) => items.join(',')),
      fc.constant(close),
    );
  const anyName = usually(['"a"', '"b"', '"ü"', '"__proto__"', '""'], '"1"', '"\\u0061"', 'bare');
  const headers = listOf(joined(anyName, fc.constantFrom(':', ' : '), anyString), '"headers":{', '}', { maxLength: 2 });
  const body = joined(fc.constant('"body": '), anyString);
  const odd = fc.constantFrom('"body":null', '"headers":{"a":1}', '"other":"x"', '"body""headers":{}', '');
  const members = fc.oneof(
    { arbitrary: fc.tuple(headers, body), weight: 4 },
    { arbitrary: fc.tuple(body, headers), weight: 4 },
    { arbitrary: fc.tuple(body), weight: 4 },
    fc.array(fc.oneof(headers, body, odd), { maxLength: 3 }),
  );
  const anyEvent = members.map((all) => `{${all.join(',')}}`);
  const anyJson = joined(listOf(anyEvent, '[', ']', { maxLength: 4 }), usually(['', '\n'], ',', ']'));
  let spliced = 0;
  fc.assert(
    fc.property(anyJson, (json) => {
      const sent = Buffer.from(json);
      const quick = readPlainEvents(sent);
      expect(sent.toString()).toBe(json);
      if (!quick) return;
      const plain = EventBatch.of(new EventReader(json, (kind) => expect.fail(kind)).readAll());
      expect([quick.count, hex(quick.bytes)]).toEqual([plain.count, hex(plain.bytes)]);
      spliced++;
    }),
    { numRuns: 1000 },
  );
  expect(spliced).toBeGreaterThan(200);
});
