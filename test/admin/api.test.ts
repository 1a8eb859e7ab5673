import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { needingTimestamps, startWithAdmin } from '../support/admin.ts';
import { startAgent } from '../support/agent.ts';
import { AVRO, configText, intercepting, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir, textsIn } from '../support/files.ts';
import { rawPoller, rawSender } from '../support/raw-peer.ts';

const refusal = (code, message = /./) => ({ error: { code, message: expect.stringMatching(message) } });
const peeked = async (gateway, query = '') =>
  (await gateway.get(`/channels/c1/events${query}`)).events.map(({ body }) => body);

test('it shows what waits, for how long, who holds it, and why it is stuck', async () => {
  const clock = new ManualClock(1_000_000);
  const gateway = await startWithAdmin(pipeline(), { clock });
  await gateway.send(eventsOf(...numbered(6)));
  clock.advance(1000);
  expect(await gateway.get('/topology')).toMatchObject({
    agent: 'a1',
    unready: [],
    sources: [{ name: 'r1', type: 'avro', state: 'ok', received: 6, rate: 6, peerCount: 1, channels: ['c1'] }],
    channels: [
      {
        state: 'stalled',
        cause: 'k1: no poller is connected',
        depth: 6,
        bytes: 18,
        oldestAgeMs: 1000,
        oldestOffset: 0,
      },
    ],
    sinks: [{ name: 'k1', state: 'stalled', delivered: 0 }],
  });
  expect(await gateway.get('/history')).toMatchObject([
    { time: 1_001_000, rates: { 'sources/r1': 6 }, depths: { c1: 6 } },
  ]);
  expect(await gateway.get('/history?after=1001000')).toEqual([]);

  const poller = await rawPoller(gateway.sink());
  const holder = `127.0.0.1:${poller.socket.localPort}`;
  const batch = await poller.getEventBatch(4);
  expect(await gateway.get('/sinks/k1')).toMatchObject({ state: 'ok', peers: [holder] });
  clock.advance(11_000);
  const channel = await gateway.get('/channels/c1');
  expect(channel).toMatchObject({
    inFlight: 4,
    cause: `k1: ${holder} has held 4 events for 11 s without acknowledging them`,
  });
  expect(channel.leases).toEqual([{ id: 1, sink: 'k1', holder, events: 4, offsets: [[0, 4]], ageMs: 11_000 }]);

  expect((await gateway.request('DELETE', '/api/v1/sinks/k1/leases/1')).body).toEqual({ count: 4 });
  expect((await gateway.request('DELETE', '/api/v1/sinks/k1/leases/1')).body).toEqual(refusal('NOT_FOUND'));
  await poller.ack(batch.sequenceNumber);
  expect(await gateway.get('/channels')).toMatchObject([{ depth: 6, inFlight: 0, leases: [] }]);
});

test('received = delivered + waiting + dead + filtered', async () => {
  const source = intercepting({ type: 'regex_filter', regex: '^drop', excludeEvents: true });
  const gateway = await startWithAdmin(pipeline({ source, sink: needingTimestamps(tempDir()) }));
  await gateway.send([
    ...eventsOf('drop', 'dead', 'dead'),
    ...numbered(3).map((body) => ({ headers: { timestamp: '0' }, body })),
  ]);
  await gateway.drained();
  await gateway.post('/sinks/k1/pause');
  await gateway.send(eventsOf(...numbered(4)));
  expect(await gateway.get('/sources')).toMatchObject([{ received: 10, filtered: 1, dead: 0 }]);
  expect(await gateway.get('/sinks')).toMatchObject([{ delivered: 3, dead: 2, state: 'paused' }]);
  expect(await gateway.get('/channels')).toMatchObject([{ depth: 4 }]);
});

test('a paused source refuses, and a paused sink holds back even a poll that was waiting', async () => {
  const gateway = await startWithAdmin(pipeline());
  const [sender, poller] = [await rawSender(gateway.source()), await rawPoller(gateway.sink())];
  const polling = poller.getEventBatch();
  await poller.ping();
  await gateway.post('/sinks/k1/pause');
  expect(await gateway.post('/sources/r1/pause')).toMatchObject({ state: 'paused' });
  expect(await sender.appendBatch(eventsOf('a'))).toBe('FAILED');
  await gateway.post('/sources/r1/resume');
  expect(await gateway.get('/sources/r1')).toMatchObject({ state: 'ok' });
  expect(await sender.appendBatch(eventsOf('b'))).toBe('OK');
  expect(await gateway.get('/channels/c1')).toMatchObject({ inFlight: 0, cause: 'k1: an operator has paused it' });
  await gateway.post('/sinks/k1/resume');
  expect(bodiesOf((await polling).events)).toEqual(['b']);
});

test.each(['sqlite', 'memory'])('%s: put, peek, skip, purge and verify', async (type) => {
  const config = configText({ channels: { c1: { type } }, sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } });
  const gateway = await startWithAdmin(config);
  await gateway.send(eventsOf(...numbered(4)));
  const odd = [
    { headers: JSON.parse('{"__proto__":"x"}'), bodyBase64: '/wA=' },
    { headers: {}, body: 'éé' },
  ];
  expect(await gateway.post('/channels/c1/events', { events: odd })).toEqual({ count: 2 });
  expect(await peeked(gateway, '?offset=1&limit=2')).toEqual(['1', '2']);
  const page = await gateway.get('/channels/c1/events?offset=4&bodyBytesMax=3');
  expect(page).toMatchObject({
    next: 6,
    events: [
      { offset: 4, bodyBase64: '/wA=' },
      { offset: 5, body: 'é', bodyBytes: 4 },
    ],
  });
  expect(Object.entries(page.events[0].headers)).toEqual([['__proto__', 'x']]);
  expect(await gateway.post('/channels/c1/verify')).toEqual({
    intact: type === 'sqlite' ? 6 : 0,
    damaged: [],
    setAside: [],
  });

  const poller = await rawPoller(gateway.sink());
  await poller.getEventBatch(1);
  expect(await gateway.post('/channels/c1/groups/default/skip', { count: 2 })).toEqual({ count: 2 });
  expect(bodiesOf((await poller.getEventBatch(1)).events)).toEqual(['3']);
  expect(await gateway.post('/channels/c1/purge')).toEqual({ count: 6 });
  expect((await gateway.get('/channels/c1')).groups).toMatchObject([
    { name: 'audit', depth: 0, bytes: 0 },
    { name: 'default', depth: 2 },
  ]);
  expect(await gateway.post('/channels/c1/groups/audit/rewind', { offset: 0 })).toEqual(
    refusal('INVALID_STATE', /retain/),
  );
  expect(gateway.logged.entries).toContainEqual(
    expect.objectContaining({
      msg: 'admin: POST /api/v1/channels/c1/groups/default/skip',
      body: { count: 2 },
      from: '127.0.0.1',
    }),
  );
  expect(JSON.stringify(gateway.logged.entries)).not.toContain('éé');
});

test('a group is rewound to an offset or a time, as far as retain reaches, and across a restart', async () => {
  const clock = new ManualClock(Date.parse('2026-12-21T03:00:00Z'));
  const config = pipeline({ channel: { retain: 60 } });
  let gateway = await startWithAdmin(config, { clock });
  const rewind = (point) => gateway.post('/channels/c1/groups/default/rewind', point);
  const pull = async (count) => bodiesOf(await gateway.pull(count));
  await gateway.send(eventsOf('a', 'b'));
  clock.advance(40_000);
  await gateway.send(eventsOf('c', 'd'));
  await pull(4);
  expect(await rewind({ offset: 1 })).toEqual({ count: 3 });
  await gateway.stop();
  gateway = await startWithAdmin(config, { clock, directory: gateway.directory });
  expect(await pull(3)).toEqual(['b', 'c', 'd']);
  expect(await rewind({ time: '2026-12-21T04:00:10+01:00' })).toEqual({ count: 2 });
  expect(await pull(2)).toEqual(['c', 'd']);
  clock.advance(30_000);
  expect(await rewind({ offset: 0 })).toEqual({
    count: 2,
    warning: expect.stringContaining('nothing before offset 2, stored at 2026-12-21T03:00:40'),
  });
  clock.advance(600_000);
  expect(await pull(2)).toEqual(['c', 'd']);
  await gateway.stop();
  gateway = await startWithAdmin(pipeline(), { clock, directory: gateway.directory });
  expect(await peeked(gateway, '?offset=0')).toEqual([]);
});

test('a tap gives a sample, and lets go when its reader leaves', async () => {
  const clock = new ManualClock(0);
  const gateway = await startWithAdmin(pipeline(), { clock });
  const reader = (await fetch(`${gateway.url}/api/v1/channels/c1/tap?rate=2`)).body.getReader();
  await gateway.send(eventsOf('a', 'b', 'c'));
  clock.advance(1000);
  await gateway.send(eventsOf('d'));
  let text = '';
  while (!text.includes('"d"')) text += Buffer.from((await reader.read()).value);
  expect(text.match(/^data.*/gm)).toEqual(['a', 'b', 'd'].map((body) => `data: {"headers":{},"body":"${body}"}`));
  await reader.cancel();
  await expect.poll(() => gateway.agent.channels.get('c1').channel.taps.size).toBe(0);
});

test("dead letters are listed and deleted, and after a reload replayed to their sink's group alone", async () => {
  const out = tempDir();
  const config = (keys) =>
    configText({ sinks: { k1: needingTimestamps(out, keys), k2: { ...SPARK, group: 'audit' } } });
  const gateway = await startWithAdmin(config({}));
  await gateway.send(eventsOf('a', 'b', 'c'));
  await expect.poll(async () => (await gateway.get('/dead-letters')).totals).toEqual([3]);
  expect((await gateway.get('/dead-letters?after=1&limit=1')).letters).toMatchObject([
    { id: 2, kind: 'sink', component: 'k1', reason: expect.stringContaining('timestamp'), event: { body: 'b' } },
  ]);
  expect(await gateway.post('/dead-letters/delete', { ids: [2] })).toEqual({ count: 1 });

  writeFileSync(join(gateway.directory, 'flume.conf'), `${config({})}\na1.sinks.k2.port = many`);
  expect(await gateway.post('/reload')).toEqual(refusal('INVALID_CONFIG', /a1.sinks.k2.port/));
  writeFileSync(join(gateway.directory, 'flume.conf'), config({ 'hdfs.useLocalTimeStamp': true }));
  expect(await gateway.post('/reload')).toEqual({ started: ['k1'], warnings: [] });
  const twice = await Promise.all([1, 2].map(() => gateway.post('/dead-letters/replay', { ids: [1] })));
  expect(twice).toEqual(expect.arrayContaining([{ count: 1 }, refusal('NOT_FOUND')]));
  expect(await gateway.post('/dead-letters/replay', { all: true })).toEqual({ count: 1 });
  await expect.poll(() => textsIn(out)).toEqual(['a\nc\n']);
  expect(await gateway.get('/dead-letters')).toEqual({ totals: [0], letters: [] });
  expect(bodiesOf(await gateway.pull(3, 'k2'))).toEqual(['a', 'b', 'c']);
});

test("a source's dead letter goes through its interceptors again, and stays one while they fail", async () => {
  const plugIn = `export default { kind: 'interceptor', configure: async () => ({ type: 't', fingerprint: () => '', create: async () => ({
    calls: 0, intercept(event) { if (++this.calls < 3) throw new Error('not yet'); return event; } }) }) };`;
  const gateway = await startWithAdmin(pipeline({ source: intercepting({ type: './i.js' }) }), {
    directory: tempDir({ 'i.js': plugIn }),
  });
  await gateway.send(eventsOf('a'));
  await gateway.post('/dead-letters/replay', { all: true });
  expect((await gateway.get('/dead-letters')).letters).toMatchObject([{ id: 2, kind: 'source' }]);
  await gateway.post('/dead-letters/replay', { all: true });
  expect(await peeked(gateway)).toEqual(['a']);
});

test('a backup that is taken while events flow is a store with all that came before it', async () => {
  const gateway = await startWithAdmin(pipeline());
  const bodies = numbered(100).map((id) => id.padEnd(200_000));
  await gateway.send(eventsOf(...bodies));
  const [{ directories }] = await Promise.all([gateway.post('/backup'), gateway.send(eventsOf('later'))]);
  const directory = tempDir();
  cpSync(directories[0], join(directory, 'data'), { recursive: true });
  const restored = await (await startAgent(pipeline(), { directory })).pull(100);
  expect(bodiesOf(restored).slice(0, 100).join() === bodies.join()).toBe(true);
});

test('a job shows its batches, its last output and its state by key', async () => {
  const job = `export default (events) => events.map(({ body }) => [String(body), 1])
    .updateStateByKey((ones, total = 0) => total + ones.length, { name: 'totals' }).foreachRDD(() => {});`;
  const sink = { type: 'job', module: './job.js', batchMs: 20 };
  const gateway = await startWithAdmin(pipeline({ sink }), { directory: tempDir({ 'job.js': job }) });
  await gateway.send(eventsOf('a', 'a', '7'));
  await expect.poll(async () => (await gateway.get('/jobs/k1')).delivered).toBe(3);
  const [view] = await gateway.get('/jobs?batches=1000');
  expect(view).toMatchObject({
    batchMs: 20,
    receivers: [],
    outputs: [{ name: 'foreachRDD', sample: ["[ 'a', 2 ]", "[ '7', 1 ]"] }],
  });
  expect(view.batches).toContainEqual(
    expect.objectContaining({
      numRecords: 3,
      totalDelay: expect.any(Number),
      processingDelay: expect.any(Number),
      outputs: [{ id: 0, name: 'foreachRDD', numRecords: 2, durationMs: expect.any(Number) }],
    }),
  );
  expect(await gateway.get('/jobs/k1/state')).toEqual([
    { name: 'totals', operator: 'updateStateByKey', tables: ['keys'] },
  ]);
  expect(await gateway.get('/jobs/k1/state/totals?key=a')).toEqual({ entries: [{ key: 'a', value: 2 }] });
  expect(await gateway.get('/jobs/k1/state/totals?key=b')).toEqual({ entries: [] });
  expect(await gateway.get('/jobs/k1/state/totals?limit=1')).toEqual({
    entries: [{ key: '7', value: 1 }],
    next: '"7"',
  });
  expect((await gateway.get('/jobs/k1/state/totals?after=%227%22')).entries).toEqual([{ key: 'a', value: 2 }]);
  expect(await gateway.get('/jobs/k1/state/other')).toEqual(refusal('NOT_FOUND', /totals/));
});

test('the configuration is shown without its secrets', async () => {
  const source = {
    ...AVRO,
    'keystore-password': 'hunter2',
    note: 'amqp://ann:hunter2@rabbit/x?token=hunter2 --password hunter2',
  };
  const shown = await (await startWithAdmin(pipeline({ source }))).get('/config');
  expect(shown).toMatchObject({
    'a1.sources.r1.type': 'avro',
    'a1.sources.r1.note': 'amqp://******@rabbit/x?token=****** --password ******',
  });
  expect(JSON.stringify(shown)).not.toContain('hunter2');
});

test("/metrics is Flume's JSON unless a scraper asks, and /readyz fails while the disk is too full", async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('a'));
  const metrics = async (accept) => (await gateway.request('GET', '/metrics', undefined, { accept })).body;
  expect(await metrics('application/json, text/plain, */*')).toMatchObject({ 'CHANNEL.c1': { ChannelSize: '1' } });
  expect(await metrics('text/plain;version=0.0.4;q=0.5,*/*;q=0.1')).toContain(
    'headgate_channel_waiting_events{channel="c1",group="default"} 1\n',
  );
  expect((await gateway.request('GET', '/metrics/prometheus')).body).toContain(
    'headgate_source_put_duration_seconds_count{source="r1"} 1\n',
  );
  expect(await gateway.request('GET', '/readyz')).toMatchObject({ status: 200 });

  const full = await startWithAdmin(pipeline({ channel: { minimumRequiredSpace: 2 ** 52 } }));
  expect(await full.request('GET', '/readyz')).toMatchObject({
    status: 503,
    body: { reasons: [expect.stringContaining('minimumRequiredSpace')] },
  });
  expect(await full.request('GET', '/healthz')).toMatchObject({ status: 200 });
});

test('bad requests get one shape of error, and change nothing', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('a'));
  for (const [method, path, body, status] of [
    ['GET', '/nothing', undefined, 404],
    ['GET', '/channels/%E0', undefined, 400],
    ['GET', '/channels/c1/events?limit=1001', undefined, 400],
    ['GET', '/channels/c1/events?ofset=1', undefined, 400],
    ['GET', '/channels/c1/tap?rate=0', undefined, 400],
    ['GET', '/dead-letters?store=1', undefined, 404],
    ['POST', '/channels/c1/events', { events: [{ headers: {}, body: 'b' }, { headers: {} }] }, 400],
    ['POST', '/channels/c1/groups/default/skip', '{"count":', 400],
    ['POST', '/channels/c1/groups/default/skip', { count: -1 }, 400],
    ['POST', '/channels/c1/groups/other/skip', { count: 1 }, 404],
    ['POST', '/channels/c1/groups/default/rewind', {}, 400],
    ['POST', '/channels/c1/groups/default/rewind', { time: 'yesterday' }, 400],
    ['POST', '/dead-letters/delete', {}, 400],
    ['POST', '/dead-letters/replay', { ids: [9] }, 404],
  ]) {
    const expected = { status, body: refusal(status === 404 ? 'NOT_FOUND' : 'INVALID_ARGUMENT') };
    expect(await gateway.request(method, `/api/v1${path}`, body), path).toMatchObject(expected);
  }
  expect(await peeked(gateway)).toEqual(['a']);
});
