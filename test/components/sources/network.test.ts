import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, test } from 'vitest';
import { parseSyslog } from '../../../src/components/sources/syslog/parse.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { awkwardEvents, bodiesOf, eventsOf, fingerprints, numbered } from '../../support/events.ts';
import { post, sendTcp, sendUdp } from '../../support/sockets.ts';

const listening = (type, keys = {}, channel = {}) =>
  startAgent(
    pipeline({
      source: { type, [/syslog/.test(type) ? 'host' : 'bind']: '127.0.0.1', ...(!keys.ports && { port: 0 }), ...keys },
      channel,
    }),
  );

describe('netcat', () => {
  test('answers each line once it is stored, splits a long one, and keeps an unfinished last one', async () => {
    const gateway = await listening('netcat', { 'max-line-length': 4, encoding: 'latin1' });
    expect(await sendTcp(gateway.source(), Buffer.from('café\r\n\n123456\nend', 'latin1'))).toBe('OK\n'.repeat(4));
    expect(bodiesOf(await gateway.pull(5))).toEqual(['café', '', '1234', '56', 'end']);
    expect(gateway.counters.LineSplitCount).toBe(1);
  });

  test('makes its sender wait while the channel is full, and drops nothing', async () => {
    const gateway = await listening('netcat', { 'ack-every-event': false }, { type: 'memory', 'keep-alive': 0 });
    const sent = sendTcp(gateway.source(), `${numbered(350).join('\n')}\n`);
    await expect.poll(gateway.logged.text).toContain('is full');
    expect([bodiesOf(await gateway.pull(350)), await sent]).toEqual([numbered(350), '']);
  });

  test('stops although a sender stays connected, and keeps what that had written', async () => {
    const gateway = await listening('netcat');
    const socket = connect(gateway.source()).on('error', () => undefined);
    socket.write('whole\nhalf');
    await once(socket, 'data');
    await gateway.stop();
    expect(bodiesOf(await (await startAgent(pipeline(), { directory: gateway.directory })).pull(2))).toEqual([
      'whole',
      'half',
    ]);
  });

  test('over UDP takes every line of a datagram', async () => {
    const gateway = await listening('netcatudp', { remoteAddress: 'from' });
    await sendUdp(gateway.source(), 'a\nb\n', 'c');
    const events = await gateway.pull(3);
    expect([bodiesOf(events), events[0].headers]).toEqual([
      ['a', 'b', 'c'],
      { from: expect.stringMatching(/^\/127.0.0.1:\d+$/) },
    ]);
  });
});

describe('syslog', () => {
  const rules = { isMultiport: true, keep: new Set(), now: () => Date.parse('2027-01-05T00:00Z') };
  test.each([
    [
      '<34>Dec 31 23:59:59 web su: x',
      {},
      'su: x',
      { Facility: '4', Severity: '2', Priority: '34', host: 'web', timestamp: '1798761599000' },
    ],
    [
      '<34>Jan  6 00:00:00 web x',
      { keep: new Set(['priority', 'hostname']) },
      '<34>web x',
      { timestamp: '1799193600000' },
    ],
    ['<165>1 2003-08-24T05:14:15.5-07:00 ::1 x', {}, 'x', { host: '::1' }],
    [
      '<165>1 2003-08-24T05:14:15.5-07:00 h app - x',
      { isMultiport: false },
      'app - x',
      { version: '1', timestamp: '1061727255500' },
    ],
    ['<13>Jan  4 00:00:00 su: no host', { isMultiport: false }, '<13>Jan  4 00:00:00 su: no host', { Severity: '5' }],
    ['<13>1 - fe80::1 x', { isMultiport: false }, 'x', { host: 'fe80::1' }],
    ['<13>1 - web ', {}, '<13>1 - web ', { host: 'web' }],
    ['<13>no date', { isMultiport: false }, '<13>no date', { Facility: '1', Severity: '5' }],
  ])('%s', (line, changed, body, headers) => {
    expect(parseSyslog(line, { ...rules, ...changed })).toMatchObject({ body, headers });
  });

  test('over TCP takes CRLF, keeps bytes that are not UTF-8, and marks a line that it splits', async () => {
    const gateway = await listening('syslogtcp', { eventSize: 30, clientIPHeader: 'ip' });
    await sendTcp(gateway.source(), Buffer.from(`<10>1 - web café\r\n\n<10>1 - web ${'x'.repeat(20)}\n`, 'latin1'));
    expect(await gateway.pull(3)).toMatchObject([
      { body: Buffer.from('café', 'latin1'), headers: { host: 'web', ip: '127.0.0.1' } },
      { body: Buffer.from('x'.repeat(18)), headers: { 'flume.syslog.status': 'Incomplete' } },
      { body: Buffer.from('xx'), headers: { 'flume.syslog.status': 'Invalid' } },
    ]);
  });

  test('over UDP tries a custom format first', async () => {
    const gateway = await listening('syslogudp', {
      'format.regex': '<(\\d+)>()(\\S+)@(\\w+) (.*)',
      'format.dateFormat': 'yyyyMMddZ',
    });
    await sendUdp(gateway.source(), '<10>19700102Z@web hello');
    expect(await gateway.pull(1)).toMatchObject([
      { body: Buffer.from('hello'), headers: { host: 'web', timestamp: '86400000' } },
    ]);
  });

  test('on several ports tells them apart', async () => {
    const gateway = await listening('multiport_syslogtcp', {
      ports: '0 0',
      portHeader: 'port',
      'charset.default': 'latin1',
    });
    const { addresses } = gateway.agent.sources.get('r1');
    for (const address of addresses) await sendTcp(address, Buffer.from('<10>1 - web é\n', 'latin1'));
    expect(await gateway.pull(2)).toMatchObject(
      addresses.map(({ port }) => ({ body: Buffer.from('é'), headers: { port: String(port) } })),
    );
  });
});

describe('http', () => {
  test("takes JSON as leniently as Flume does, and keeps a number's digits", async () => {
    const gateway = await listening('http');
    const bodies = [
      '[]',
      '\ufeff[{"headers":{"id":12345678901234567890,"ok":true,"s":"a 1"},"body":"é","other":[1]}]',
      "[{body: 'it\\'s 2'}]",
    ];
    for (const body of bodies) expect(await post(gateway.source(), body)).toEqual([200, '']);
    expect(await gateway.pull(2)).toEqual([
      { headers: { id: '12345678901234567890', ok: 'true', s: 'a 1' }, body: Buffer.from('é') },
      ...eventsOf("it's 2"),
    ]);
  });

  test.each([
    ['[{"body": ', {}, 400, /not JSON/],
    ['{"body": "x"}', {}, 400, /not an array/],
    ['[{"body": "ok"}, {"body": {}}]', {}, 400, /body of event 1/],
    ['['.repeat(300), {}, 400, /nests more than 255/],
    [Buffer.from('[{"body": "é"}]', 'latin1'), {}, 400, /not valid UTF-8.*charset/],
    [' '.repeat(2000), {}, 413, /larger than 1000 bytes/],
    ['[{}, {}, {}]', {}, 503, /none of the events were stored/],
    ['[]', { method: 'PUT' }, 405, /POST/],
    ['[]', { method: 'OPTIONS' }, 403, /^$/],
  ])('refuses a bad request and stores nothing (%#)', async (body, options, status, message) => {
    const gateway = await listening('http', { maxRequestBytes: 1000 }, { capacity: 2 });
    expect(await post(gateway.source(), body, options)).toEqual([status, expect.stringMatching(message)]);
    expect(gateway.status().depth).toBe(0);
  });

  test('the blob handler takes a whole request, and refuses rather than cuts a long one', async () => {
    const gateway = await listening('http', {
      handler: 'org.apache.flume.sink.solr.morphline.BlobHandler',
      'handler.maxBlobLength': 3,
    });
    const options = { path: '//x?a=1&a=2', headers: { 'content-type': 'image/png' } };
    expect([
      (await post(gateway.source(), 'four', options))[0],
      (await post(gateway.source(), Buffer.of(0, 255), options))[0],
    ]).toEqual([413, 200]);
    expect(await gateway.pull(1)).toEqual([
      { headers: { 'Content-Type': 'image/png', a: '1' }, body: Buffer.of(0, 255) },
    ]);
  });
});

describe('thrift', () => {
  test.each(['compact', 'binary'])('carries events from our sink to our source (%s)', async (protocol) => {
    const collector = await listening('thrift');
    const relay = await startAgent(
      pipeline({ sink: { type: 'thrift', hostname: '127.0.0.1', port: collector.source().port, protocol } }),
    );
    const events = [...awkwardEvents(), ...eventsOf(...numbered(200))];
    await relay.send(events);
    expect(fingerprints(await collector.pull(204))).toEqual(fingerprints(events));
  });

  test('closes a connection that speaks something else, and says so', async () => {
    const gateway = await listening('thrift');
    await sendTcp(gateway.source(), 'GET / HTTP/1.1\r\n\r\n').catch(() => undefined);
    expect(gateway.logged.warnings()).toEqual([expect.stringContaining("it must be Thrift's framed transport")]);
  });
});
