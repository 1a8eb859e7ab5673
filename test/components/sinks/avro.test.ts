import { expect, test } from 'vitest';
import { deadLettersIn, startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { awkwardEvents, bodiesOf, eventsOf, fingerprints, numbered } from '../../support/events.ts';
import { freePort } from '../../support/ports.ts';

const relayTo = (port, keys = {}) =>
  startAgent(pipeline({ sink: { type: 'avro', hostname: '127.0.0.1', port, ...keys } }));

test('waits for a collector that is down, says why, and then delivers everything in order', async () => {
  const port = await freePort();
  const deflate = { 'compression-type': 'deflate' };
  const relay = await relayTo(port, deflate);
  const events = [...awkwardEvents(), ...eventsOf(...numbered(250))];
  await relay.send(events);
  await expect.poll(relay.logged.text).toContain(`cannot talk to 127.0.0.1:${port}: nothing listens there`);
  const collector = await startAgent(pipeline({ source: { port, ...deflate } }));
  expect(fingerprints(await collector.pull(254))).toEqual(fingerprints(events));
  await expect.poll(() => relay.status().depth).toBe(0);
});

test('keeps a batch that is answered FAILED', async () => {
  const collector = await startAgent(pipeline({ channel: { capacity: 1, 'keep-alive': 0 } }));
  const relay = await relayTo(collector.source().port, { 'batch-size': 1 });
  await relay.send(eventsOf('a', 'b'));
  await expect.poll(relay.logged.text).toContain('answered FAILED');
  expect(bodiesOf(await collector.pull(2))).toEqual(['a', 'b']);
});

test('fails over among its hosts', async () => {
  const collector = await startAgent(pipeline());
  const port = await freePort();
  const hosts = { hosts: 'h1 h2', 'hosts.h1': `127.0.0.1:${port}`, 'hosts.h2': `127.0.0.1:${collector.source().port}` };
  await (await relayTo(port, { 'client.type': 'default_failover', ...hosts })).send(eventsOf('a'));
  expect(bodiesOf(await collector.pull(1))).toEqual(['a']);
});

test('an event that a gateway refuses as too large becomes a dead letter, and its neighbours arrive', async () => {
  const collector = await startAgent(pipeline({ source: { maxRequestBytes: 5000 } }));
  const relay = await relayTo(collector.source().port);
  await relay.send(eventsOf('a', 'x'.repeat(6000), 'b', 'c'));
  expect(bodiesOf(await collector.pull(3))).toEqual(['a', 'b', 'c']);
  await relay.stop();
  expect(deadLettersIn(relay.directory)).toMatchObject([
    { component: 'k1', reason: expect.stringContaining('past the limit of 5000') },
  ]);
});
