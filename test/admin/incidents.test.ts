import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Health } from '../../src/agent/health.ts';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startWithAdmin } from '../support/admin.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { recordingLog } from '../support/log.ts';
import { rawSender } from '../support/raw-peer.ts';

const scrape = async (gateway) => (await gateway.request('GET', '/metrics/prometheus')).body;

test('a rejected reload is shown until one succeeds, or the file is back to what runs', async () => {
  const gateway = await startWithAdmin(pipeline(), { clock: new ManualClock(5000) });
  const save = (text) => writeFileSync(join(gateway.directory, 'flume.conf'), text);
  const rejected = async () => (await gateway.get('/topology')).rejectedReload;
  expect(await scrape(gateway)).toContain('headgate_reload_rejected 0\n');
  save(pipeline({ sink: { port: 'amqp://ann:hunter2@rabbit' } }));
  await gateway.post('/reload');
  expect(await rejected()).toEqual({
    time: 5000,
    message: expect.stringContaining('1 error'),
    problems: [expect.stringContaining('a1.sinks.k1.port')],
  });
  expect(JSON.stringify(await rejected())).not.toContain('hunter2');
  expect(await scrape(gateway)).toContain('headgate_reload_rejected 1\n');
  save(pipeline({ sink: { port: 'many' } }));
  expect(await rejected()).toBeDefined();
  save(`# as it was\n${pipeline()}`);
  expect(await rejected()).toBeUndefined();

  save(pipeline({ sink: { port: gateway.source().port } }));
  await gateway.post('/reload');
  expect((await rejected()).message).toContain('the port is in use');
  save(pipeline({ channel: { capacity: 7 } }));
  await gateway.post('/reload');
  expect(await rejected()).toBeUndefined();
});

test('a channel that is full by byteCapacity reads full everywhere', async () => {
  const clock = new ManualClock(0);
  const gateway = await startWithAdmin(pipeline({ channel: { capacity: 1000, byteCapacity: 1000 } }), { clock });
  await gateway.send(eventsOf('x'.repeat(957)));
  clock.advance(1000);
  expect(await gateway.get('/channels/c1')).toMatchObject({
    byteCapacity: 1000,
    fill: 0.96,
    cause: expect.stringMatching(/^it is full/),
  });
  expect((await gateway.request('GET', '/metrics')).body['CHANNEL.c1'].ChannelFillPercentage).toBe('96.0');
  expect(await scrape(gateway)).toContain('headgate_channel_fill_ratio{channel="c1"} 0.96\n');
  expect(await gateway.get('/history')).toMatchObject([{ fills: { c1: 0.96 } }]);

  const unlimited = await startWithAdmin(pipeline({ channel: { capacity: 4, byteCapacity: 0 } }));
  await unlimited.send(eventsOf('a'));
  const view = await unlimited.get('/channels/c1');
  expect([view.byteCapacity, view.fill]).toEqual([undefined, 0.25]);
});

test("a store's size and its disk's free space are shown", async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('x'.repeat(500_000)));
  const [{ path, bytes, freeBytes, diskBytes }] = (await gateway.get('/topology')).stores;
  expect(bytes).toBeGreaterThan(Math.max(500_000, statSync(path).size));
  expect(freeBytes > 0 && freeBytes < diskBytes).toBe(true);
  expect(await scrape(gateway)).toContain(`headgate_store_disk_size_bytes{store="${path}"} ${diskBytes}\n`);
});

test('a source that refuses some batches does not look well when another gets in', async () => {
  const clock = new ManualClock(0);
  const gateway = await startWithAdmin(pipeline({ channel: { capacity: 3, 'keep-alive': 0 } }), { clock });
  const sender = await rawSender(gateway.source());
  for (const bodies of ['ab', 'cd', 'cd', 'e']) await sender.appendBatch(eventsOf(...bodies));
  expect(await gateway.get('/sources/r1')).toMatchObject({
    state: 'failing',
    cause: expect.stringMatching(/^it refuses events: channel c1 is full/),
    refused: 4,
    recentErrors: [{ count: 2, message: expect.stringContaining('cannot store 2 events') }],
  });
  expect(await scrape(gateway)).toContain('headgate_source_refused_events_total{source="r1"} 4\n');
  clock.advance(1000);
  expect(await gateway.get('/history')).toMatchObject([{ failures: { 'sources/r1': 2, 'sinks/k1': 0 } }]);
  clock.advance(9000);
  expect((await gateway.get('/sources/r1')).state).toBe('ok');
});

test('so does one that turns a sender away before reading its events', async () => {
  const clock = new ManualClock(0);
  const gateway = await startWithAdmin(pipeline({ source: { maxRequestBytes: 1024 } }), { clock });
  await (await rawSender(gateway.source())).appendBatch(eventsOf('x'.repeat(2000))).catch(() => 'closed');
  expect(await gateway.get('/sources/r1')).toMatchObject({ state: 'failing', cause: expect.stringContaining('1024') });
  clock.advance(10_000);
  expect(await gateway.get('/sources/r1')).toMatchObject({ state: 'ok', recentErrors: [{ count: 1 }] });
});

test('recent errors are bounded, newest first, and one that repeats does not push the others out', () => {
  const health = new Health(recordingLog().log, new ManualClock(0));
  for (let i = 0; i < 30; i++) health.record(`error ${i}`);
  for (let i = 0; i < 30; i++) health.record('error 20');
  expect(health.recentErrors).toHaveLength(20);
  expect(health.recentErrors.slice(0, 2)).toMatchObject([
    { message: 'error 20', count: 31 },
    { message: 'error 29', count: 1 },
  ]);
});

test("each group's lag is in the history, and a group is known to have a sink or none", async () => {
  const clock = new ManualClock(0);
  const channels = { c1: { type: 'sqlite' }, c2: { type: 'sqlite' } };
  const gateway = await startWithAdmin(
    configText({ channels, sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } }),
    { clock },
  );
  await gateway.send(eventsOf('a', 'b'));
  await gateway.pull(2);
  await expect.poll(() => gateway.status().counts.acknowledged).toBe(2);
  clock.advance(1000);
  expect(await gateway.get('/history')).toMatchObject([{ lags: { c1: { audit: 2, default: 0 } }, drains: { c1: 2 } }]);
  expect(await gateway.get('/channels')).toMatchObject([
    { groups: [{ hasSink: true }, { hasSink: true }] },
    { groups: [{ hasSink: false }] },
  ]);
  expect(await scrape(gateway)).toContain('headgate_channel_group_has_sink{channel="c2",group="default"} 0\n');
});

test('a group that has lost its sink is in the metrics, and its events can be set aside and replayed', async () => {
  const gateway = await startWithAdmin(configText({ sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } }));
  await gateway.send(eventsOf('a', 'b'));
  writeFileSync(join(gateway.directory, 'flume.conf'), pipeline());
  await gateway.post('/reload');
  const metrics = await scrape(gateway);
  expect(metrics).toContain('headgate_channel_group_has_sink{channel="c1",group="audit"} 0\n');
  expect(metrics).toMatch(
    /^headgate_store_unconfigured_bytes\{store=".+",kind="group",name="audit",channel="c1"\} 6$/m,
  );
  expect(await gateway.post('/channels/c1/groups/audit/set-aside', { offset: 0 })).toEqual({ count: 1 });
  expect(await gateway.post('/dead-letters/replay', { all: true })).toEqual({ count: 1 });
  expect(gateway.status().groups).toMatchObject([{ depth: 2 }, { depth: 2 }]);
});
