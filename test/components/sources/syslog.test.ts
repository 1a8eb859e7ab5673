import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Charset } from '../../../src/base/text/charset.ts';
import { OctetCountedStream } from '../../../src/base/text/octet-counting.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf } from '../../support/events.ts';
import { sendTcp, sendUdp } from '../../support/sockets.ts';

const TRACE = 'java.io.IOException: naïve\n\tat Shop.pay(Shop.java:7)\r\n\n12 <13> a\0b';
const counted = (message: string) => `${Buffer.byteLength(message)} ${message}`;

function listening(type, keys = {}) {
  const port = type.startsWith('multiport') ? 'ports' : 'port';
  return startAgent(pipeline({ source: { type, host: '127.0.0.1', [port]: 0, ...keys } }));
}

test.each(['syslogtcp', 'multiport_syslogtcp'])(
  '%s gives each counted message while the sender stays',
  async (type) => {
    const gateway = await listening(type);
    const socket = connect(gateway.source());
    socket.write(`${counted(`<11>1 - web ${TRACE}`)}<11>1 - web line\n${counted('<11>1 - web ended\n')}\r\n`);
    socket.write(counted('<11>1 - web last'));
    const events = await gateway.pull(4);
    socket.destroy();
    expect(bodiesOf(events)).toEqual([TRACE, 'line', 'ended', 'last']);
    for (const { headers } of events) expect(headers).toMatchObject({ host: 'web', Severity: '3' });
  },
);

test('a line that only starts with a number is a line, and a message that is cut short is marked', async () => {
  const gateway = await listening('syslogtcp');
  await sendTcp(gateway.source(), '404 not found\n7 <b>\n999999999 <11>1 - web half');
  const events = await gateway.pull(3);
  expect(bodiesOf(events)).toEqual(['404 not found', '7 <b>', 'half']);
  expect([events[2].headers['flume.syslog.status'], gateway.counters.EventReadFail]).toEqual(['Incomplete', 1]);
  expect(gateway.logged.warnings()).toEqual([expect.stringContaining('left before the end of a counted message')]);
});

test('frames of both kinds come out whole, however they arrive and however long they are', () => {
  const text = fc.string({ unit: fc.constantFrom('a', '1', ' ', '<', 'é', '🙂', '\n', '5 <1>'), size: 'medium' });
  const frames = fc.array(fc.tuple(fc.boolean(), text));
  const check = (sent, chunkBytes, lengthMax) => {
    const messages = sent.map(([isCounted, rest]) => `<1>${isCounted ? rest : rest.replaceAll('\n', '')}.`);
    const bytes = Buffer.from(messages.map((each, i) => (sent[i][0] ? counted(each) : `${each}\n`)).join(''));
    const stream = new OctetCountedStream({ charset: Charset.UTF_8, lengthMax, loneCrEndsLine: false });
    const received = [''];
    const keep = ({ line, cut }) => {
      expect(line.toString().length).toBeLessThanOrEqual(lengthMax);
      received.push(received.pop() + line, ...(cut ? [] : ['']));
    };
    for (let start = 0; start < bytes.length; start += chunkBytes) {
      stream.push(bytes.subarray(start, start + chunkBytes), keep);
      expect(stream.heldBytes).toBeLessThan(5 * lengthMax + 16);
    }
    expect([received, stream.heldBytes]).toEqual([[...messages, ''], 0]);
  };
  fc.assert(fc.property(frames, fc.integer({ min: 1, max: 300 }), fc.integer({ min: 2, max: 150 }), check));
});

test('a datagram is one event, unless it holds counted messages or each line has a priority', async () => {
  const gateway = await listening('syslogudp', { keepFields: 'none' });
  const both = counted('<11>1 - web c') + counted('<11>1 - web d');
  await sendUdp(gateway.source(), `<11>1 - web ${TRACE}\n`, '\n', '<11>1 - web a\r\n<11>1 - web b\n', both);
  const events = await gateway.pull(5);
  expect(bodiesOf(events)).toEqual([TRACE, 'a', 'b', 'c', 'd']);
  for (const { headers } of events) expect(headers).toMatchObject({ host: 'web', Severity: '3' });
});

test('a custom format need only fit the first line', async () => {
  const gateway = await listening('syslogudp', { 'format.regex': '<(\\d+)>()()@(\\w+) (.*)' });
  await sendUdp(gateway.source(), `<11>@web ${TRACE}`);
  expect(await gateway.pull(1)).toMatchObject([{ body: Buffer.from(TRACE), headers: { host: 'web' } }]);
});

test("bytes that are not valid in a port's charset are kept", async () => {
  const gateway = await listening('multiport_syslogtcp', { 'charset.default': 'US-ASCII' });
  await sendTcp(gateway.source(), '<11>1 - web café\n');
  expect(bodiesOf(await gateway.pull(1))).toEqual(['café']);
});
