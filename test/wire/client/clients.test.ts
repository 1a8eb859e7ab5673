import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { PollingReceiver } from '../../../src/index.ts';
import { Pusher } from '../../../src/wire/client/pusher.ts';
import { listen } from '../../../src/wire/net/listen.ts';
import { startAgent } from '../../support/agent.ts';
import { collectFrom, pushClient, startReceiver } from '../../support/clients.ts';
import { pipeline } from '../../support/configs.ts';
import { batchOf, bodiesOf, eventsOf } from '../../support/events.ts';
import { freePort } from '../../support/ports.ts';

test('a batch is acknowledged after its handler resolves, and comes again if that throws', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send(eventsOf('a'));
  const seen = [];
  const { errors } = startReceiver(gateway.sink(), async (events) => {
    if (seen.push([...bodiesOf(events), gateway.status().depth]) === 1) throw new Error('not yet');
  });
  await expect.poll(() => gateway.status().depth).toBe(0);
  expect(seen).toEqual([
    ['a', 1],
    ['a', 1],
  ]);
  expect(errors.map(({ message }) => message)).toEqual(['not yet']);
});

test('a receiver reads several addresses, and picks one up again when it comes back', async () => {
  const steady = await startAgent(pipeline());
  const config = pipeline({ sink: { port: await freePort() } });
  const first = await startAgent(config);
  const { events, until } = collectFrom([steady.sink(), first.sink()]);
  await first.send(eventsOf('before'));
  await expect.poll(() => first.status().depth).toBe(0);
  await first.stop();
  await steady.send(eventsOf('meanwhile'));
  await expect.poll(() => events.length).toBe(2);
  await (await startAgent(config)).send(eventsOf('after'));
  expect(bodiesOf(await until(3))).toEqual(['before', 'meanwhile', 'after']);
});

test('each client says so when it is given the other port', async () => {
  const gateway = await startAgent(pipeline());
  await expect(pushClient(gateway.sink()).send(eventsOf('a'))).rejects.toThrow(
    /SparkFlumeProtocol, which has no appendBatch/,
  );
  const { errors } = collectFrom(gateway.source());
  await expect.poll(() => errors[0]?.message).toMatch(/AvroSourceProtocol, which has no getEventBatch/);
});

test('deflate on one side only is explained to the sender too', async () => {
  const gateway = await startAgent(pipeline());
  await expect(pushClient(gateway.source(), { deflate: true }).send(eventsOf('a'))).rejects.toThrow(
    'check that compression',
  );
});

test('a server that never answers runs into the timeout', async () => {
  const server = createServer((socket) => socket.resume());
  onTestFinished(() => void server.close());
  const clock = new ManualClock();
  const push = new Pusher([await listen(server, { host: '127.0.0.1', port: 0 })], { clock }).push(batchOf('a'));
  clock.advance(20_000);
  await expect(push).rejects.toMatchObject({ code: 'TIMEOUT' });
});

test('bad arguments are refused by name', () => {
  expect(() => new PollingReceiver([], () => {})).toThrow('at least one address');
  expect(() => new PollingReceiver({ host: 'localhost', port: 1 }, () => {}, { parallelism: 0 })).toThrow(
    'parallelism must be',
  );
});
