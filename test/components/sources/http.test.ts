import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonHandler } from '../../../src/components/sources/http/json-handler.ts';
import { Section } from '../../../src/config/section.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf } from '../../support/events.ts';
import { LENIENT_JSON, REFUSED_JSON } from '../../support/json-cases.ts';
import { post } from '../../support/sockets.ts';

const serving = (keys = {}) => startAgent(pipeline({ source: { type: 'http', bind: '127.0.0.1', port: 0, ...keys } }));
const encoded = (encoding) => ({ headers: { 'content-encoding': encoding } });

const handler = await (await jsonHandler.configure(Section.root(new Map(), '', []))).create({});
const parse = (text) =>
  Array.from(handler.parse({ headers: {}, body: Buffer.from(text), remark: () => {} }), ({ headers, body }) => ({
    headers,
    body: String(body),
  }));

test.each(LENIENT_JSON)('takes %j as Flume does', (text, body, headers = {}) => {
  expect(parse(text)).toEqual([{ body, headers }]);
});

test.each(REFUSED_JSON)('refuses %j as Flume does', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('reads standard JSON as any parser does', () => {
  const text = fc.string({ unit: 'binary' });
  const events = fc.array(fc.record({ other: fc.jsonValue(), headers: fc.dictionary(text, text), body: text }));
  const check = (sent, indent) => {
    expect(parse(JSON.stringify(sent, null, indent))).toEqual(sent.map(({ headers, body }) => ({ headers, body })));
  };
  fc.assert(fc.property(events, fc.nat(2), check));
});

test('a Windows path with single backslashes gets 400, and is not stored without them', async () => {
  const gateway = await serving();
  const answer = await post(gateway.source(), '[{"body": "C:\\data\\shop\\x41.log"}]');
  expect([...answer, gateway.status().depth]).toEqual([400, expect.stringMatching(/character 14, \\d is not/), 0]);
});

test('takes 48 MB of escapes', () => {
  const [{ body }] = parse(`[{"body": "${'\\u00e9'.repeat(8_000_000)}"}]`);
  expect(body === 'é'.repeat(8_000_000)).toBe(true);
});

test('inflates a body, however senders label it', async () => {
  const gateway = await serving();
  const forms = [
    ['gzip', gzipSync],
    ['X-GZIP', (text) => Buffer.concat([gzipSync(text.slice(0, 5)), gzipSync(text.slice(5))])],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['identity', gzipSync],
    ['utf-8', String],
  ];
  for (const [encoding, pack] of forms)
    expect(await post(gateway.source(), pack(`[{"body": "${encoding}"}]`), encoded(encoding))).toEqual([200, '']);
  expect(bodiesOf(await gateway.pull(6))).toEqual(forms.map(([encoding]) => encoding));
});

test('refuses and counts a body that is too large once inflated, damaged, or packed in another way', async () => {
  const gateway = await serving({ maxRequestBytes: 1000 });
  for (const [body, encoding, status, message] of [
    [gzipSync(`[${' '.repeat(1000)}]`), 'gzip', 413, /inflated body is larger than 1000/],
    [gzipSync('[{"body": "a"}]').subarray(0, -3), 'gzip', 400, /cannot be inflated/],
    [Buffer.concat([deflateSync('[]'), deflateSync('[{"body": "a"}]')]), 'deflate', 400, /other bytes follow/],
    ['[]', 'gzip', 400, /Content-Encoding/],
    ['[]', 'br', 415, /use gzip/],
  ])
    expect(await post(gateway.source(), body, encoded(encoding))).toEqual([status, expect.stringMatching(message)]);
  expect([gateway.status().depth, gateway.counters.EventReadFail]).toEqual([0, 5]);
});

test('the blob handler keeps a compressed body as it was sent', async () => {
  const gateway = await serving({ handler: 'blob' });
  await post(gateway.source(), gzipSync('a'), encoded('gzip'));
  expect(await gateway.pull(1)).toMatchObject([{ body: gzipSync('a') }]);
});

test.each([
  ['[{"log": "x"}, {}]', ['', ''], /stored empty events from 127.0.0.1 \(2 so far\): .* "log" is not stored/],
  ['[{"body": "a", "header": {"k": "v"}}]', ['a'], /ignored members .* "header" is unknown/],
  ['[{"body": "a", "body": "b"}]', ['b'], /ignored members .* "body" is unknown or repeated/],
  ['[{"body": "a", "headers": {"user": null}}]', ['a'], /"user" is null/],
  ['[{"body": "a\\ud83d"}]', ['a\ufffd'], /half of a surrogate pair/],
])('%s is stored, counted and warned of', async (text, bodies, warning) => {
  const gateway = await serving();
  await post(gateway.source(), '[{"body": ""}, {"headers": {"beat": "1"}}]');
  expect(await post(gateway.source(), text)).toEqual([200, '']);
  expect(bodiesOf(await gateway.pull(2 + bodies.length))).toEqual(['', '', ...bodies]);
  expect([gateway.counters.EventReadFail, gateway.logged.warnings()]).toEqual([
    bodies.length,
    [expect.stringMatching(warning)],
  ]);
  const { health } = gateway.agent.sources.get('r1');
  expect(health).toMatchObject({ isFailing: false, lastError: { message: expect.stringMatching(warning) } });
});
