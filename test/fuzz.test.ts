/** Every parser of ours gives a result or a HeadgateError, whatever it is fed. A hang fails by the test's time-out. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AvroReader } from '../src/base/avro/reader.ts';
import { HeadgateError } from '../src/base/errors/error.ts';
import { FIELDS, parseSyslog } from '../src/components/sources/syslog/parse.ts';
import { Template } from '../src/config/dialect/escapes.ts';
import { JavaRegex } from '../src/config/dialect/regex.ts';
import { TimeZone } from '../src/config/dialect/time-zone.ts';
import { parseProperties } from '../src/config/properties.ts';
import { asAvroArray, EventBatch } from '../src/event/batch.ts';
import { FrameDecoder } from '../src/wire/rpc/framing.ts';
import { encodeAppendBatch, readCall } from '../src/wire/thrift/service.ts';
import { frame } from './support/raw-peer.ts';

const BATCH = EventBatch.of([{ headers: { a: 'b', größe: '' }, body: 'hello' }, { body: '' }]);

/** A valid message with a few runs of bytes put in or taken out. */
const mutated = (valid: Buffer) =>
  fc
    .array(
      fc.tuple(
        fc.nat(valid.length),
        fc.nat(4),
        fc.oneof(fc.uint8Array({ maxLength: 4 }), fc.constant([255, 255, 255, 255, 7])),
      ),
      { maxLength: 3 },
    )
    .map((edits) =>
      Buffer.from(edits.reduce((bytes, [at, cut, added]) => bytes.toSpliced(at, cut, ...added), [...valid])),
    );

/** Text made of a language's own pieces, some of them repeated thousands of times. */
const spelled = (pieces: string) =>
  fc
    .array(
      fc.tuple(
        fc.oneof(
          { arbitrary: fc.constantFrom(...pieces.split('¦')), weight: 9 },
          fc.string({ unit: 'binary', maxLength: 2 }),
        ),
        fc.nat(60),
      ),
      { maxLength: 12 },
    )
    .map((parts) => parts.map(([piece, luck]) => piece.repeat(luck === 30 ? 5000 : 1)).join(''));

const syslogRules = (isMultiport) => ({
  isMultiport,
  keep: new Set(isMultiport ? FIELDS : []),

  now: () => 0,
});

test.each([
  [
    'framing',
    mutated(frame(1, Buffer.from('abc'), Buffer.from('defg'))),
    (bytes) => new FrameDecoder(1000, () => {}).push(bytes),
  ],
  [
    'the batch scanner',
    mutated(Buffer.concat(asAvroArray([BATCH]))),
    (bytes) => [...EventBatch.readArray(new AvroReader(bytes))],
  ],
  ...['compact', 'binary'].map((encoding) => [
    `thrift, ${encoding}`,
    mutated(encodeAppendBatch(encoding, 1, BATCH).subarray(4)),
    readCall,
  ]),
  ['.properties', spelled('\\¦\\u¦00e9¦=¦:¦ ¦\n¦\r¦\\\n¦#¦!¦a.b'), (text) => parseProperties(text, 'f', [])],
  [
    'syslog',
    spelled('<¦>¦<13>¦<13>1 ¦999¦-¦ ¦Dec 21 03:00:00¦2026-12-21T03:00:00¦.123¦Z¦+25:99¦host¦[a b="c"]'),
    (text) => [true, false].map((isMultiport) => parseSyslog(text, syslogRules(isMultiport))),
  ],
  [
    'path escapes',
    spelled('%¦%{¦}¦%[¦]¦%Y¦%t¦%z¦%c¦timestamp¦IP¦/¦..¦-¦9¦__proto__'),
    (text) =>
      new Template(text).compile({ zone: TimeZone.SYSTEM, host: { name: 'h', ip: 'i', fqdn: 'f' } })({
        timestamp: text.replace(/[^\d-]/g, ''),
      }),
  ],
  [
    'regex translation',
    spelled('(¦)¦(?¦(?i)¦(?<n>¦(?<=¦(?>¦[¦]¦[^¦&&¦-¦\\¦\\Q¦\\E¦\\p{¦Alpha¦\\x{¦\\u¦\\k<¦\\1¦{¦}¦9¦,¦*¦+¦?¦|¦^¦$¦a'),
    (text) => new JavaRegex(text).matches(''),
  ],
])('%s', (_, inputs, parse) => {
  const before = process.memoryUsage().arrayBuffers;
  const check = (input) => {
    try {
      parse(input);
    } catch (error) {
      if (!(error instanceof HeadgateError)) throw error;
    }
  };
  fc.assert(fc.property(inputs, check), { numRuns: 2000, endOnFailure: true });
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(64e6);
});
