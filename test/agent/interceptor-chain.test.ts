import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InterceptorChain } from '../../src/agent/interceptor-chain.ts';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { load } from '../support/agent.ts';
import { intercepting, pipeline } from '../support/configs.ts';

const set = (event, name, value) =>
  Object.defineProperty(event.headers, name, { value, enumerable: true, configurable: true, writable: true });

/** Each stock interceptor's keys, and what it does to one event, written plainly. */
const STEPS = [
  [{ type: 'timestamp', headerName: 'a' }, (event) => set(event, 'a', '7')],
  [{ type: 'static', key: 'b', value: 'é' }, (event) => Object.hasOwn(event.headers, 'b') || set(event, 'b', 'é')],
  [{ type: 'regex_filter', regex: '^[^x]' }, (event) => /^[^x]/u.test(event.body.toString())],
  [{ type: 'regex_filter', regex: '1\\z', excludeEvents: true }, (event) => !event.body.toString().endsWith('1')],
  [
    {
      type: 'regex_extractor',
      regex: '([0-9])([^ ])?',
      serializers: 's t',
      'serializers.s.name': 'a',
      'serializers.t.name': '__proto__',
    },
    (event) => {
      const [, digit, next] = /([0-9])([^ ])?/u.exec(event.body.toString()) ?? [];
      if (digit) set(event, 'a', digit);
      return !next || set(event, '__proto__', next);
    },
  ],
  [
    { type: 'search_replace', searchPattern: '2+', replaceString: 'ü' },
    (event) =>
      !event.body.includes('2') ||
      Object.assign(event, { body: Buffer.from(event.body.toString().replace(/2+/g, 'ü')) }),
  ],
  [{ type: 'remove_header', withName: 'a' }, (event) => delete event.headers.a],
];

test('the stock interceptors give the same bytes on a batch as on each event, for any text and headers', async () => {
  const { plan } = await load(pipeline({ source: intercepting(...STEPS.map(([keys]) => keys)) }));
  const stock = await Promise.all(
    plan.sources[0].interceptors.map(({ component }) => component.create({ clock: new ManualClock(7) })),
  );
  const shout = { intercept: ({ body }) => void body.fill('X', 0, Math.min(1, body.length)) };
  const all = [
    ...stock.map((interceptor, i) => [interceptor, STEPS[i][1]]),
    [shout, (event) => !shout.intercept(event)],
  ];

  const ascii = fc.string({ unit: fc.constantFrom(...'x12 \n'), maxLength: 5 }).map((text) => Buffer.from(text));
  const anyBody = fc.oneof(
    ascii,
    fc.uint8Array({ maxLength: 200 }).map(Buffer.from),
    fc.string({ unit: 'grapheme' }).map((text) => Buffer.from(`3${text}`)),
  );
  const headers = fc.oneof(
    fc.constant({}),
    fc.dictionary(fc.constantFrom('a', 'b', 'ü', '1'), fc.constantFrom('', 'v', '語'.repeat(30))),
  );
  const batches = fc
    .constantFrom(ascii, anyBody)
    .chain((body) => fc.array(fc.record({ headers, body }), { maxLength: 30, size: 'max' }));
  fc.assert(
    // The first step keeps the chain from splicing, which puts new headers first.
    fc.property(fc.array(fc.nat(all.length - 1), { maxLength: 6 }), batches, (picks, events) => {
      const steps = [3, ...picks].map((pick) => all[pick]);
      const batch = EventBatch.of(events);
      const before = Buffer.from(batch.bytes);
      const { kept, failed } = new InterceptorChain(steps.map(([interceptor]) => ({ name: 'i', interceptor }))).run(
        batch,
      );
      const plain = [...new EventBatch(Buffer.from(before), batch.count)].filter((event) =>
        steps.every(([, apply]) => apply(event)),
      );
      expect([kept.bytes, kept.count, failed, batch.bytes]).toEqual([
        EventBatch.of(plain).bytes,
        plain.length,
        [],
        before,
      ]);
    }),
    { numRuns: 300 },
  );
});
