import { connect as connectTls } from 'node:tls';
import { constants, deflateSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../../support/agent.ts';
import { pushClient } from '../../support/clients.ts';
import { pipeline } from '../../support/configs.ts';
import { awkwardEvents, bodiesOf, eventsOf, fingerprints } from '../../support/events.ts';
import {
  EVENT,
  EVENTS,
  encode,
  frame,
  handshake,
  int32,
  protocolOf,
  rawPeer,
  rawSender,
  readHandshake,
  readReply,
  request,
} from '../../support/raw-peer.ts';

const FLUME = protocolOf('flume');
const appendBatch = (...bodies) => request('appendBatch', encode(EVENTS, eventsOf(...bodies)));

/** Flume's protocol with other fields in its event. */
function withEventFields(fields) {
  const protocol = structuredClone(FLUME);
  protocol.types[1].fields = fields;
  return { protocol, events: { type: 'array', items: { type: 'record', name: 'E', fields } } };
}

describe('the handshake', () => {
  test('NONE runs nothing, CLIENT runs the call, and then the hash alone gives BOTH', async () => {
    const gateway = await startAgent(pipeline());
    const first = await rawPeer(gateway.source());
    const none = readHandshake(await first.exchange(handshake(FLUME, { withText: false }), appendBatch('lost')));
    expect([none.match, JSON.parse(none.protocol).protocol]).toEqual(['NONE', 'AvroSourceProtocol']);
    expect(gateway.status().depth).toBe(0);

    const client = readHandshake(await first.exchange(handshake(FLUME), appendBatch('one')));
    expect([client.match, client.protocol, readReply(client.rest)]).toEqual(['CLIENT', none.protocol, 'OK']);
    expect(await first.appendBatch(eventsOf('two'))).toBe('OK');

    const second = await rawPeer(gateway.source());
    const both = readHandshake(
      await second.exchange(handshake(FLUME, { withText: false, serverHash: none.hash }), appendBatch('three')),
    );
    expect([both.match, both.protocol, readReply(both.rest)]).toEqual(['BOTH', undefined, 'OK']);
    expect(bodiesOf(await gateway.pull(3))).toEqual(['one', 'two', 'three']);
  });

  test('a ping is answered with the handshake alone', async () => {
    const peer = await rawPeer((await startAgent(pipeline())).source());
    expect(readHandshake(await peer.exchange(handshake(FLUME), request(''))).rest).toHaveLength(0);
  });

  test("Flume 2's namespace is answered in kind", async () => {
    const peer = await rawPeer((await startAgent(pipeline())).source());
    const namespace = 'org.apache.flume.avro';
    const reply = readHandshake(await peer.exchange(handshake({ ...FLUME, namespace }), appendBatch('x')));
    expect([JSON.parse(reply.protocol).namespace, readReply(reply.rest)]).toEqual([namespace, 'OK']);
  });
});

describe('a peer with another schema', () => {
  test('has its events resolved: fields reordered, added and nullable', async () => {
    const { protocol, events } = withEventFields([
      { name: 'tags', type: { type: 'array', items: 'double' } },
      { name: 'body', type: 'string' },
      { name: 'headers', type: ['null', { type: 'map', values: 'string' }] },
    ]);
    const gateway = await startAgent(pipeline());
    const peer = await rawPeer(gateway.source(), protocol);
    const event = { tags: [1.5], body: 'hi', headers: { map: { a: 'b' } } };
    expect(await peer.call('appendBatch', encode(events, [event, event]))).toBe('OK');
    await expect(peer.call('appendBatch', encode(events, [event, { ...event, headers: null }]))).rejects.toThrow(
      'the field headers is null where map is needed',
    );
    expect(await gateway.pull(2)).toEqual(Array(2).fill({ headers: { a: 'b' }, body: Buffer.from('hi') }));
    expect(gateway.status().counts.put).toBe(2);
  });

  test('is told which field is missing', async () => {
    const { protocol, events } = withEventFields([{ name: 'body', type: 'bytes' }]);
    const peer = await rawPeer((await startAgent(pipeline())).source(), protocol);
    await expect(peer.call('appendBatch', encode(events, [{ body: Buffer.alloc(1) }]))).rejects.toThrow(
      'the field headers is missing',
    );
  });

  test('cannot make the server recurse without end', async () => {
    const { protocol } = withEventFields([{ name: 'again', type: 'AvroFlumeEvent' }, ...EVENT.fields]);
    const peer = await rawPeer((await startAgent(pipeline())).source(), protocol);
    await expect(peer.call('append', Buffer.alloc(10))).rejects.toThrow('nest more than 64 deep');
  });
});

describe('a bad call', () => {
  test('gets an error reply, stores nothing, and leaves the connection usable', async () => {
    const gateway = await startAgent(pipeline());
    const peer = await rawSender(gateway.source());
    const good = encode(EVENTS, eventsOf('a', 'b'));
    await expect(peer.call('appendBatch', good.subarray(0, -2))).rejects.toThrow('malformed Avro');
    await expect(peer.call('appendBatch', Buffer.concat([good, good]))).rejects.toThrow('follow the last value');
    await expect(peer.call('getEventBatch', encode('int', 1))).rejects.toThrow(/AvroSourceProtocol.*check the port/);
    await expect(peer.call('constructor')).rejects.toThrow('has no constructor');
    expect(gateway.status().depth).toBe(0);
    expect(await peer.call('append', encode(EVENT, eventsOf('c')[0]))).toBe('OK');
    expect(bodiesOf(await gateway.pull(1))).toEqual(['c']);
  });

  test('past the size limit is refused as soon as its length is known', async () => {
    const peer = await rawSender((await startAgent(pipeline())).source());
    peer.socket.write(int32(99, 1, 64 * 1024 * 1024 + 1));
    await expect(peer.replyTo(99).then(readReply)).rejects.toThrow(/past the limit of 67108864.*maxRequestBytes/);
    await peer.closed;
  });

  test('is measured after inflating', async () => {
    const gateway = await startAgent(pipeline({ source: { 'compression-type': 'deflate', maxRequestBytes: 100_000 } }));
    const client = pushClient(gateway.source(), { deflate: true });
    await expect(client.send(eventsOf(Buffer.alloc(200_000)))).rejects.toThrow('past the limit of 100000');
    expect(gateway.status().depth).toBe(0);
  });
});

describe('bytes that are not Avro RPC', () => {
  const greeting = frame(0, handshake(FLUME), request(''));
  test.each([
    ['HTTP', {}, 'GET / HTTP/1.1\r\nHost: x\r\n\r\n', /speaks HTTP/],
    ['text', {}, 'hello there, gateway\n', /plain text.*headgate send/],
    ['a short line', {}, 'hi\n', /plain text/],
    ['deflate', {}, deflateSync(greeting, { finishFlush: constants.Z_SYNC_FLUSH }), /sent deflate.*compression-type/],
    ['plain frames to a deflate port', { 'compression-type': 'deflate' }, greeting, /deflate is on at this end/],
    ['noise', {}, Buffer.alloc(32, 0x81), /not Avro RPC/],
  ])('%s closes that connection alone, with one line in the log', async (_, source, bytes, message) => {
    const gateway = await startAgent(pipeline({ source }));
    const bystander = pushClient(gateway.source(), { deflate: 'compression-type' in source });
    await bystander.send(eventsOf('before'));
    for (let i = 0; i < 3; i++) {
      const peer = await rawPeer(gateway.source());
      peer.socket.write(bytes);
      await peer.closed;
    }
    await bystander.send(eventsOf('after'));
    expect(gateway.logged.warnings()).toEqual([expect.stringMatching(message)]);
  });

  test('TLS is named', async () => {
    const gateway = await startAgent(pipeline());
    await new Promise((resolve) => connectTls(gateway.source()).on('error', resolve));
    expect(gateway.logged.warnings()).toEqual([expect.stringMatching(/speaks TLS.*set ssl/)]);
  });
});

test.each([false, true])('events arrive byte for byte (deflate: %s)', async (deflate) => {
  const gateway = await startAgent(pipeline({ source: { 'compression-type': deflate ? 'DEFLATE' : 'none' } }));
  await pushClient(gateway.source(), { deflate }).send(awkwardEvents());
  expect(fingerprints(await gateway.pull(4))).toEqual(fingerprints(awkwardEvents()));
});

test('a sender that has closed its side still gets its answers', async () => {
  const peer = await rawSender((await startAgent(pipeline())).source());
  const answer = peer.appendBatch(eventsOf('last words'));
  peer.socket.end();
  expect(await answer).toBe('OK');
});

test('while its puts wait for room, a connection is not read any further', async () => {
  const body = Buffer.alloc(4 * 1024 * 1024);
  const gateway = await startAgent(pipeline({ channel: { type: 'memory', capacity: 1, 'keep-alive': 600 } }));
  const peer = await rawSender(gateway.source());
  const answers = Array.from({ length: 16 }, () => peer.appendBatch(eventsOf(body)));
  await expect.poll(() => gateway.status().counts.putAttempted).toBe(5);
  // Other traffic takes many turns of the event loop, in which the rest would have been read.
  const other = await rawSender(gateway.source());
  for (let i = 0; i < 100; i++) await other.ping();
  expect(gateway.status().counts.putAttempted).toBe(5);
  await gateway.pull(16);
  expect(await Promise.all(answers)).toEqual(Array(16).fill('OK'));
});
