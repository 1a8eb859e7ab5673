import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { addHeader, withHeaders } from '../../../src/event/add-headers.ts';
import { EventBatch } from '../../../src/event/batch.ts';
import { deadLettersIn, startAgent } from '../../support/agent.ts';
import { intercepting, pipeline } from '../../support/configs.ts';
import { bodiesOf, eventsOf } from '../../support/events.ts';
import { tempDir } from '../../support/files.ts';

async function through(interceptors, events, options = {}) {
  const gateway = await startAgent(pipeline({ source: intercepting(...interceptors) }), options);
  await gateway.send(events);
  const passed = await gateway.pull(gateway.status().depth);
  await gateway.stop();
  return { passed, dead: deadLettersIn(gateway.directory), counters: gateway.counters };
}

test('splicing headers in gives what decoding and setting them does', () => {
  const name = fc.constantFrom('a', 'b', 'long name', '');
  const anyEvent = fc.record({
    headers: fc.dictionary(name, fc.string(), { noNullPrototype: true }),
    body: fc.string(),
  });
  const anyAddition = fc.record({ name, value: fc.string(), preserveExisting: fc.boolean() });
  fc.assert(
    fc.property(fc.array(anyEvent), fc.array(anyAddition, { minLength: 1, maxLength: 3 }), (events, additions) => {
      const expected = [...EventBatch.of(events)];
      for (const event of expected) for (const addition of additions) addHeader(event, addition);
      expect([...withHeaders(EventBatch.of(events), additions)]).toEqual(expected);
    }),
  );
});

test("those that add a header have Flume's defaults", async () => {
  const events = [{ headers: { timestamp: 'old', key: 'mine', host: 'old' }, body: '' }, { body: '' }];
  const interceptors = [
    { type: 'timestamp' },
    { type: 'static' },
    { type: 'host' },
    { type: 'org.apache.flume.sink.solr.morphline.UUIDInterceptor$Builder', prefix: 'p-' },
  ];
  const { passed } = await through(interceptors, events, { clock: new ManualClock(1234) });
  const added = {
    timestamp: '1234',
    host: expect.stringMatching(/^[\d.]+$/),
    id: expect.stringMatching(/^p-[\da-f-]{36}$/),
  };
  expect(passed.map(({ headers }) => headers)).toEqual([
    { ...added, key: 'mine' },
    { ...added, key: 'value' },
  ]);
});

test('they run in order, and binary data that nothing matches stays as it is', async () => {
  const interceptors = [
    { type: 'regex_filter', regex: '^DEBUG', excludeEvents: true },
    { type: 'search_replace', searchPattern: '(\\d)\\d+', replaceString: '$1x' },
    {
      type: 'regex_extractor',
      regex: '(\\w+)=(\\w+)(!)?',
      serializers: 'a b c',
      'serializers.a.name': 'k',
      'serializers.b.name': 'v',
      'serializers.c.name': 'loud',
    },
    { type: 'remove_header', fromList: 'x , y', matching: 'k+' },
  ];
  const { passed, counters } = await through(interceptors, [
    ...eventsOf('DEBUG no', Buffer.of(0xff)),
    { headers: { x: '', kk: '', keep: '' }, body: 'pin=1234' },
  ]);
  expect(passed).toEqual([
    ...eventsOf(Buffer.of(0xff)),
    { headers: { keep: '', v: '1x' }, body: Buffer.from('pin=1x') },
  ]);
  expect(counters).toMatchObject({ EventAcceptedCount: 3, EventFilteredCount: 1 });
});

test('an event whose date does not fit becomes a dead letter, and the rest flow', async () => {
  const serializer = {
    'serializers.s.name': 'timestamp',
    'serializers.s.type': 'millis',
    'serializers.s.pattern': 'yyyy-MM-dd Z',
  };
  const { passed, dead } = await through(
    [{ type: 'regex_extractor', regex: '(.*)', serializers: 's', ...serializer }],
    eventsOf('soon', '1970-01-02 Z'),
  );
  expect(passed[0].headers).toEqual({ timestamp: '86400000' });
  expect(dead).toEqual([
    { component: 'r1', body: 'soon', reason: expect.stringContaining('i0 failed: "soon" is not a date') },
  ]);
});

test('a pattern that backtracks without end costs one event, not the gateway', async () => {
  const evil = `${'a'.repeat(60)}!`;
  const { passed, dead } = await through([{ type: 'regex_filter', regex: '^(a+)+$' }], eventsOf('aa', evil, 'a'));
  expect([bodiesOf(passed), dead]).toMatchObject([
    ['aa', 'a'],
    [{ body: evil, reason: expect.stringContaining('took more than') }],
  ]);
});

test("what a user's interceptor throws on is kept as it arrived", async () => {
  const plugIn = `import { defineInterceptor } from 'headgate';
    export default defineInterceptor({ type: 'x', summary: '', create: () => ({ intercept(event) {
      const kind = String(event.body);
      event.body.fill('_');
      if (kind === 'throw') throw new Error('no');
      if (kind === 'number') event.headers.n = 1;
      return kind === 'async' ? Promise.reject(1) : undefined;
    } }) });`;
  const { passed, dead } = await through([{ type: './i.ts' }], eventsOf('throw', 'ok', 'number', 'async'), {
    directory: tempDir({ 'i.ts': plugIn }),
  });
  expect([bodiesOf(passed), dead.map(({ body }) => body)]).toEqual([['__'], ['throw', 'number', 'async']]);
});
