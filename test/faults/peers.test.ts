import { once } from 'node:events';
import { connect } from 'node:net';
import { createDeflate } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { usageOf } from '../support/child.ts';
import { collectFrom, pushClient, startReceiver } from '../support/clients.ts';
import { AVRO, configText, pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { spawnAgent } from '../support/processes.ts';
import {
  EVENT,
  encode,
  frame,
  handshake,
  int32,
  protocolOf,
  rawPoller,
  rawSender,
  request,
} from '../support/raw-peer.ts';
import { post } from '../support/sockets.ts';

const MEMORY_MB_MAX = 512;
const MIB = 1024 * 1024;

/** Writes the pieces, and then leaves the connection open. */
async function hold(address, ...pieces) {
  const socket = connect(address).on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  for (const piece of pieces) await new Promise((resolve) => socket.write(piece, resolve));
  return socket;
}

const filling = Buffer.alloc(MIB / 2, 'x');
const httpHead = `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${MIB}\r\n\r\n`;

test.each([
  ['avro', int32(1, 1, MIB)],
  ['thrift', int32(MIB)],
  ['http', httpHead],
  ['syslogtcp', '<13>'],
])(
  '%s: 2,000 peers that stop in the middle of a message neither fill the memory nor hold up another',
  async (type, head) => {
    const listener =
      type === 'syslogtcp' ? { type, host: '127.0.0.1', port: 0, channels: 'c2' } : { ...AVRO, type, channels: 'c2' };
    const config = configText({
      sources: { r1: AVRO, r2: listener },
      channels: { c1: { type: 'sqlite' }, c2: { type: 'sqlite' } },
      sinks: { k1: { type: 'null' }, k2: { type: 'null', channel: 'c2' } },
    });
    const gateway = await spawnAgent(config);
    const client = pushClient(gateway.source());
    for (let i = 0; i < 2000; i++) {
      await hold(gateway.source('r2'), head, filling);
      if (i % 20 === 0) await client.send(eventsOf(filling));
    }
    expect(usageOf(gateway.child.pid).peakMb).toBeLessThan(MEMORY_MB_MAX);
    await gateway.waitFor(/all connections together held more/);
  },
);

test('pollers that never read or acknowledge are cut off, and another gets every event', async () => {
  const gateway = await spawnAgent(pipeline({ sink: { timeout: 2 } }));
  const client = pushClient(gateway.source());
  for (let i = 0; i < 60; i++) await client.send(eventsOf(...numbered(8, 8 * i).map((id) => id.padEnd(1_000_000))));
  for (let i = 0; i < 60; i++) {
    const poller = await rawPoller(gateway.sink());
    poller.socket
      .pause()
      .write(Buffer.concat([1, 2, 3].map((serial) => frame(serial, request('getEventBatch', encode('int', 1000))))));
    await expect.poll(async () => (await gateway.get('/metrics'))['SINK.k1'].BatchUnderflowCount > i).toBe(true);
  }
  await gateway.waitFor(/all connections together held more/);
  const ids = new Set();
  startReceiver(gateway.sink(), (events) => bodiesOf(events).map((body) => ids.add(Number(body))), { parallelism: 1 });
  await expect.poll(() => ids.size).toBe(480);
  expect(usageOf(gateway.child.pid).peakMb).toBeLessThan(MEMORY_MB_MAX);
});

test('senders that wait at a full channel are refused past the budget', async () => {
  const gateway = await spawnAgent(pipeline({ channel: { capacity: 1, 'keep-alive': 600 } }));
  await pushClient(gateway.source()).send(eventsOf('a'));
  const call = frame(
    1,
    handshake(protocolOf('flume')),
    request('append', encode(EVENT, eventsOf(Buffer.alloc(4 * MIB))[0])),
  );
  for (let i = 0; i < 200; i++) await hold(gateway.source(), call);
  expect(usageOf(gateway.child.pid).peakMb).toBeLessThan(MEMORY_MB_MAX);
  await gateway.waitFor(/senders must try again/);
});

test('senders of lines that wait at a full channel are not read past the budget, and lose nothing', async () => {
  const source = { type: 'syslogtcp', host: '127.0.0.1', port: 0 };
  const gateway = await spawnAgent(pipeline({ source, channel: { capacity: 20 } }));
  const line = Buffer.concat([filling, Buffer.from('\n')]);
  const senders = [];
  for (let i = 0; i < 2000; i++) senders.push(await hold(gateway.source()));
  for (const sender of senders) {
    sender.write(line);
    await gateway.get('/healthz');
  }
  const sizes = [];
  startReceiver(gateway.sink(), (events) => [...events].map(({ body }) => sizes.push(body.length)), { parallelism: 1 });
  await expect.poll(() => sizes.length).toBe(senders.length);
  expect(new Set(sizes)).toEqual(new Set([filling.length]));
  expect(usageOf(gateway.child.pid).peakMb).toBeLessThan(MEMORY_MB_MAX);
});

test('what is past a limit is refused with the reason, in little memory', async () => {
  const sources = { r1: AVRO, zip: { ...AVRO, 'compression-type': 'deflate' }, web: { ...AVRO, type: 'http' } };
  const gateway = await spawnAgent(configText({ sources }));
  await hold(gateway.source(), int32(1, 1, 2 ** 31 - 1));
  await gateway.waitFor(/2147483647 bytes or more is past the limit/);

  const deflater = createDeflate();
  deflater.pipe(await hold(gateway.source('zip')));
  deflater.write(int32(1, 2000));
  for (let i = 0; i < 2000; i++) [int32(filling.length), filling].map((piece) => deflater.write(piece));
  await gateway.waitFor(/"zip".*past the limit of 67108864/);
  deflater.destroy();

  const headers = Object.fromEntries(numbered(10_001).map((name) => [name, '']));
  await expect((await rawSender(gateway.source())).appendBatch([{ headers, body: Buffer.alloc(0) }])).rejects.toThrow(
    /10000/,
  );
  const nested = JSON.parse(`${'{"type":"array","items":'.repeat(1000)}"int"${'}'.repeat(1000)}`);
  for (const odd of [
    { doc: 'x'.repeat(8 * MIB) },
    { messages: { append: { request: [{ name: 'event', type: nested }], response: 'null' } } },
  ]) {
    const socket = await hold(
      gateway.source(),
      frame(1, handshake({ ...protocolOf('flume'), ...odd }), request('append')),
    );
    await Promise.race([once(socket, 'data'), once(socket, 'close')]);
  }
  expect((await post(gateway.source('web'), '['.repeat(1_000_000)))[0]).toBe(400);

  await pushClient(gateway.source()).send(eventsOf('a'));
  expect(bodiesOf(await collectFrom(gateway.sink()).until(1))).toEqual(['a']);
  expect(usageOf(gateway.child.pid).peakMb).toBeLessThan(MEMORY_MB_MAX);
});
