import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../src/base/time/clock.ts';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { StreamingContext } from '../../src/index.ts';
import { STALL_MS } from '../../src/wire/net/memory-budget.ts';
import { startAgent } from '../support/agent.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { spawnAgent } from '../support/processes.ts';
import { int32, rawPoller, rawSender } from '../support/raw-peer.ts';

const HOUR_MS = 3_600_000;

test('a peer that stalls in a message is cut off, and one that is merely idle is not', async () => {
  const clock = new ManualClock(0);
  const gateway = await startAgent(pipeline(), { clock });
  const [idle, slow] = [await rawSender(gateway.source()), await rawSender(gateway.source())];
  const timers = clock.pending.length;
  slow.socket.write(int32(9, 1, 1000));
  await expect.poll(() => clock.pending.length).toBeGreaterThan(timers);
  clock.advance(STALL_MS);
  await slow.closed;
  expect(gateway.logged.text()).toContain('for 120 s it has neither finished its message');
  expect(await idle.appendBatch(eventsOf('a'))).toBe('OK');
});

test.each([HOUR_MS, -HOUR_MS])('when the wall clock jumps by %d ms, leases and batches carry on', async (jumpMs) => {
  let offsetMs = 0;
  const clock = { ...systemClock, now: () => Date.now() + offsetMs };
  const gateway = await startAgent(pipeline(), { clock });
  await gateway.send(eventsOf('a'));
  const poller = await rawPoller(gateway.sink());
  const { sequenceNumber } = await poller.getEventBatch();
  const [queue, times, seen] = [[['before']], [], []];
  const ssc = new StreamingContext({ batchMs: 10, clock });
  ssc.queueStream(queue).foreachRDD((records, time) => [times.push(time), seen.push(...records)]);
  onTestFinished(() => ssc.stop({ graceful: false }));
  await ssc.start();
  await expect.poll(() => seen).toEqual(['before']);

  offsetMs = jumpMs;
  queue.push([], [], ['after']);
  await expect.poll(() => seen).toEqual(['before', 'after']);
  expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
  expect(times.length).toBeLessThan(5000);
  await poller.ack(sequenceNumber);
  expect(gateway.status().depth).toBe(0);
});

test.each([
  ['avro', (port) => ({ hostname: '127.0.0.1', port, 'connect-timeout': HOUR_MS, 'request-timeout': HOUR_MS })],
  ['http', (port) => ({ endpoint: `http://127.0.0.1:${port}/`, connectTimeout: HOUR_MS, requestTimeout: HOUR_MS })],
])('a reload and a stop end although the %s destination hangs, and the backlog is kept', async (type, keysFor) => {
  const server = createServer((socket) => socket.on('error', () => undefined).resume()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const config = (extra) =>
    pipeline({ channel: { type: 'memory' }, sink: { type, ...keysFor(server.address().port), ...extra } });
  const gateway = await spawnAgent(config({}), { args: ['--shutdown-timeout', '300ms', '--no-reload-conf'] });
  await Promise.all([once(server, 'connection'), pushClient(gateway.source()).send(eventsOf('a'))]);
  writeFileSync(gateway.file, config(type === 'avro' ? { 'batch-size': 7 } : { contentTypeHeader: 'text/csv' }));
  const again = once(server, 'connection');
  gateway.child.kill('SIGHUP');
  await Promise.all([again, gateway.waitFor(/"reloaded"/)]);
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });
  const next = await spawnAgent(pipeline({ channel: { type: 'memory' } }), { directory: gateway.directory });
  expect(bodiesOf(await collectFrom(next.sink()).until(1))).toEqual(['a']);
});
