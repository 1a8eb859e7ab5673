import { appendFileSync, existsSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { forecastHoldings } from '../../src/agent/holdings/forecast.ts';
import { defaultDataDirectory } from '../../src/agent/stores.ts';
import { load, reload, startAgent } from '../support/agent.ts';
import { AVRO, configText, pipeline, SPARK, taildir } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';

const twoGroups = (k2, channel = {}) =>
  configText({
    channels: { c1: { type: 'sqlite', ...channel } },
    sinks: { k1: SPARK, ...(k2 && { k2: { ...SPARK, ...k2 } }) },
  });
const depths = (gateway, channel = 'c1') =>
  Object.fromEntries(gateway.status(channel).groups.map(({ name, depth }) => [name, depth]));
const tailing = (logs) => taildir(logs, 'app.log');
const forecast = async (text, directory, directories = {}) =>
  (
    await forecastHoldings(
      (
        await load(text, { directory })
      ).plan,
      { fallback: join(directory, 'data'), ...directories },
      'flume.conf',
    )
  ).map(({ cause }) => cause);

test.each([
  ['sqlite', 'is left out', undefined],
  ['sqlite', 'has its key misspelt', { gruop: 'archive' }],
  ['memory', 'is left out', undefined],
])('in a %s channel, the backlog of a group whose sink %s stays, and grows', async (type, _, slip) => {
  const channel = { type, capacity: 5000, transactionCapacity: 1000 };
  const gateway = await startAgent(twoGroups({ group: 'archive' }, channel));
  await gateway.send(eventsOf(...numbered(1000)));
  await gateway.pull(1000);
  await reload(gateway, twoGroups(slip, channel));
  await gateway.send(eventsOf('meanwhile'));
  expect(await gateway.agent.holdings.list()).toMatchObject([
    { kind: 'group', name: 'archive', channel: 'c1', events: 1001 },
  ]);
  expect(gateway.logged.warnings()).toEqual([
    expect.stringContaining('the group archive of c1 has no sink (1,000 waiting events'),
  ]);
  await reload(gateway, twoGroups({ group: 'archive' }, channel));
  expect(await gateway.agent.holdings.list()).toEqual([]);
  expect(bodiesOf(await gateway.pull(1001, 'k2'))).toEqual([...numbered(1000), 'meanwhile']);
});

test('a group with no sink that fills its channel is named, and is dropped only by command', async () => {
  const channel = { capacity: 2, 'keep-alive': 0 };
  const gateway = await startAgent(twoGroups({ group: 'archive' }, channel));
  await reload(gateway, twoGroups(undefined, channel));
  await gateway.send(eventsOf('a', 'b'));
  await gateway.pull(2);
  await gateway.drained('c1', 'default');
  const put = () => gateway.put(eventsOf('c'));
  await expect(put()).rejects.toThrow('its group archive has no sink');
  await expect(gateway.agent.holdings.drop({ kind: 'group', name: 'default' })).rejects.toThrow(
    'there are: archive of c1',
  );
  expect(await gateway.agent.holdings.drop({ kind: 'group', name: 'archive' })).toMatch(
    /^dropped the group archive of c1 \(2 waiting/,
  );
  await put();
  expect(depths(gateway)).toEqual({ default: 1 });
});

test('a group follows its sinks to a new name, and a lone one to any', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send(eventsOf('a', 'b'));
  const named = (first, second) =>
    configText({ sinks: { x: { ...SPARK, group: first }, y: { ...SPARK, group: second } } });
  await reload(gateway, named('quick', 'slow'));
  await gateway.pull(2, 'x');
  await gateway.drained('c1', 'quick');
  await reload(gateway, named('fast', 'late'));
  expect([depths(gateway), gateway.logged.warnings()]).toEqual([{ fast: 0, late: 2 }, []]);
});

test('a renamed channel gives its backlog to the new one, group by group, within its capacity', async () => {
  const config = (name, capacity) =>
    configText({
      sources: { r1: { ...AVRO, channels: name } },
      channels: { [name]: { type: 'sqlite', capacity } },
      sinks: { k1: { ...SPARK, channel: name }, k2: { ...SPARK, channel: name, group: 'archive' } },
    });
  const gateway = await startAgent(config('c1', 1000));
  await gateway.send(eventsOf(...numbered(100)));
  await gateway.pull(100);
  await gateway.drained('c1', 'default');
  await reload(gateway, config('logs', 30));
  const [events] = await Promise.all([
    gateway.pull(100, 'k2'),
    gateway.agent.holdings.rename({ kind: 'channel', name: 'c1' }, 'logs'),
  ]);
  expect([bodiesOf(events), depths(gateway, 'logs').default, await gateway.agent.holdings.list()]).toEqual([
    numbered(100),
    0,
    [],
  ]);
});

const TOTAL =
  "export default (events) => events.map(() => ['all', 1]).updateStateByKey((ones, total = 0) => total + ones.length, { name: 'total' }).foreachRDD(() => {});";
const jobNamed = (name, module = './total.js') =>
  configText({ sinks: { [name]: { type: 'job', module, batchMs: 20 } } });

async function totalAfter(gateway, name, ...bodies) {
  await gateway.send(eventsOf(...bodies));
  await gateway.drained();
  const { entries } = await gateway.agent.sinks.get(name).selfDriven.state.page('total', 'keys', undefined, 10);
  return entries[0].value;
}

test('a renamed job carries on; a state that an operator has renamed is kept apart until it is given back', async () => {
  const gateway = await startAgent(jobNamed('k1'), { directory: tempDir({ 'total.js': TOTAL }) });
  const { holdings } = gateway.agent;
  expect(await totalAfter(gateway, 'k1', ...numbered(100))).toBe(100);
  await reload(gateway, jobNamed('totals'));
  expect([await totalAfter(gateway, 'totals', 'a'), await holdings.list()]).toEqual([101, []]);
  expect(gateway.logged.text()).toMatch(/carrying on with the state of k1/);

  await reload(gateway, pipeline({ sink: { type: 'null' } }));
  expect(await holdings.list()).toMatchObject([{ kind: 'job', name: 'totals' }]);
  await holdings.rename({ kind: 'job', name: 'totals' }, 'kept');
  await reload(gateway, jobNamed('k1'));
  expect(await totalAfter(gateway, 'k1', 'b')).toBe(1);
  expect(await holdings.rename({ kind: 'job', name: 'kept' }, 'k1')).toMatch(/kept as k1-replaced$/);
  expect([await totalAfter(gateway, 'k1', 'c'), await holdings.list()]).toMatchObject([102, [{ name: 'k1-replaced' }]]);
});

test.each([
  ['rename', (holdings) => holdings.rename({ kind: 'job', name: 'k1' }, 'k2'), 4],
  ['drop', (holdings) => holdings.drop({ kind: 'job', name: 'k1' }), 2],
])('a job that may be a renamed one waits, while the gateway ingests, for a %s', async (_, decide, total) => {
  const directory = tempDir({ 'total.js': TOTAL });
  const before = await startAgent(jobNamed('k1'), { directory });
  await totalAfter(before, 'k1', 'a', 'b');
  await before.stop();
  const edited = join(tempDir({ 'total.js': `${TOTAL} // Edited.` }), 'total.js');
  const gateway = await startAgent(jobNamed('k2', edited), { directory });
  await gateway.send(eventsOf('c'));
  expect(gateway.agent.sinks.get('k2').health).toMatchObject({
    isFailing: true,
    lastError: { message: expect.stringContaining('headgate store rename job k1 k2') },
  });
  await decide(gateway.agent.holdings);
  expect(await totalAfter(gateway, 'k2', 'd')).toBe(total);
});

test('when a reload changes dataDirs, positions come along and the backlog can be fetched', async () => {
  const [logs, first, second] = [tempDir({ 'app.log': 'a\nb\n' }), tempDir(), tempDir()];
  const config = (dataDirs) => pipeline({ source: tailing(logs), channel: { dataDirs } });
  const gateway = await startAgent(config(first));
  await expect.poll(() => gateway.status().depth).toBe(2);
  await reload(gateway, config(second));
  expect(await gateway.agent.holdings.list()).toMatchObject([{ store: 0, kind: 'channel', name: 'c1', events: 2 }]);
  await gateway.agent.holdings.rename({ kind: 'channel', name: 'c1' }, 'c1');
  appendFileSync(join(logs, 'app.log'), 'c\n');
  expect([bodiesOf(await gateway.pull(3)), await gateway.agent.holdings.list()]).toEqual([['a', 'b', 'c'], []]);
});

test('when dataDirs changes between runs, the earlier store is named until it is taken over', async () => {
  const [first, second, directory] = [tempDir(), tempDir(), tempDir()];
  const before = await startAgent(pipeline({ channel: { dataDirs: first } }), { directory });
  await before.send(eventsOf('a', 'b'));
  await before.stop();
  const config = pipeline({ channel: { dataDirs: second } });
  const named = expect.stringContaining(
    `the store in ${first} seems to be an earlier one of this agent, and is not in use (2 waiting events`,
  );
  expect(await forecast(config, directory)).toEqual([named]);
  await (await startAgent(config, { directory })).stop();
  const after = await startAgent(config, { directory });
  expect(after.logged.warnings()).toEqual([named]);
  await after.agent.holdings.takeOver(first);
  expect([bodiesOf(await after.pull(2)), await after.agent.holdings.list()]).toEqual([['a', 'b'], []]);
});

test('when flume.conf moves to a new folder, its earlier store is named, unless that agent still runs', async () => {
  const home = tempDir();
  const fallbackOf = (release) => join(home, basename(defaultDataDirectory('a1', `/opt/${release}/flume.conf`)));
  const before = await startAgent(pipeline(), { fallback: fallbackOf('1.0') });
  await before.send(eventsOf('a'));
  const beside = await startAgent(pipeline(), { fallback: fallbackOf('other') });
  await before.stop();
  const after = await startAgent(pipeline(), { fallback: fallbackOf('1.1') });
  expect([beside.logged.warnings(), after.logged.warnings()]).toEqual([
    [],
    [expect.stringContaining(`start with --data-dir ${fallbackOf('1.0')} `)],
  ]);
  await after.agent.holdings.drop({ kind: 'store', name: fallbackOf('1.0') });
  await after.stop();
  const again = await startAgent(pipeline(), { fallback: fallbackOf('1.1') });
  expect([again.logged.warnings(), existsSync(join(fallbackOf('1.0'), 'headgate.db'))]).toEqual([[], true]);
});

test('check says what an edit would leave unnamed, while the agent runs', async () => {
  const logs = tempDir({ 'app.log': 'a\nb\n' });
  const gateway = await startAgent(
    configText({ sources: { r1: tailing(logs) }, sinks: { k1: SPARK, k2: { ...SPARK, group: 'archive' } } }),
  );
  await expect
    .poll(() => forecast(pipeline(), gateway.directory))
    .toEqual([
      expect.stringContaining('the group archive of c1 has no sink (2 waiting events'),
      expect.stringMatching(/keeps the positions of the source r1 \(TAILDIR\), .* \(\d+ entr\w+, \d+ bytes\)/),
    ]);
});

test('a reload keeps what an operator has paused', async () => {
  const gateway = await startAgent(pipeline({ sink: { type: 'null' } }));
  await gateway.agent.sinks.get('k1').setPaused(true);
  await gateway.send(eventsOf('a'));
  gateway.agent.sources.get('r1').setPaused(true);
  expect(await reload(gateway, pipeline({ channel: { type: 'memory' }, sink: { type: 'null' } }))).toEqual([
    'c1',
    'k1',
    'r1',
  ]);
  expect([
    gateway.agent.sources.get('r1').isPaused,
    gateway.agent.sinks.get('k1').consumer.isPaused,
    gateway.status().depth,
  ]).toEqual([true, true, 1]);
  gateway.agent.sinks.get('k1').setPaused(false);
  await gateway.drained();
});

test('retained events keep their time when the key is misspelt, and go with retain = 0', async () => {
  const config = (channel) => pipeline({ channel, sink: { type: 'null' } });
  const gateway = await startAgent(config({ retain: 3600 }));
  const kept = async () => (await gateway.agent.stores.all[0].query('takeInventory')).channels[0].retained;
  const oldest = async () =>
    bodiesOf((await gateway.agent.channels.get('c1').channel.controls.rowFrom(0))?.batch ?? []);
  await gateway.send(eventsOf('a'));
  await gateway.drained();
  await reload(gateway, config({ retian: 3600 }));
  await gateway.send(eventsOf('b'));
  await gateway.drained();
  await reload(gateway, config({ retain: 3600 }));
  expect([await oldest(), await gateway.agent.channels.get('c1').channel.controls.rewind('default', {})]).toEqual([
    ['a'],
    1,
  ]);
  await gateway.drained();
  await reload(gateway, config({ retain: 0 }));
  expect([await oldest(), await kept()]).toEqual([[], 0]);
});

test('retained events give way on a short disk, the oldest first, and waiting ones never', async () => {
  const config = (minimumRequiredSpace) => pipeline({ channel: { retain: 3600, minimumRequiredSpace } });
  const gateway = await startAgent(config(0));
  const events = eventsOf(...numbered(3000).map((id) => id.padEnd(1000)));
  for (let i = 0; i < 3000; i += 100) await gateway.put(events.slice(i, i + 100));
  await gateway.agent.channels.get('c1').channel.controls.skip('default', 2950);
  await reload(gateway, config(Number.MAX_SAFE_INTEGER));
  await expect(gateway.put(eventsOf('a'))).rejects.toThrow('less than minimumRequiredSpace');
  await expect.poll(() => gateway.status().counts.evicted).toBe(2900);
  expect(gateway.logged.warnings()).toEqual([
    expect.stringContaining('delivered events of c1 are deleted before its retain'),
  ]);
  expect(statSync(join(gateway.directory, 'data', 'headgate.db')).size).toBeLessThan(1_500_000);
  expect(bodiesOf(await gateway.pull(50))).toEqual(bodiesOf(events.slice(2950)));
});

test('a reload that cannot start leaves the groups as they were', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send(eventsOf('a'));
  const taken = { ...SPARK, port: (await startAgent(pipeline())).sink().port, group: 'archive' };
  await expect(reload(gateway, configText({ sinks: { k1: { ...SPARK, group: 'live' }, k2: taken } }))).rejects.toThrow(
    'in use',
  );
  expect(depths(gateway)).toEqual({ default: 1 });
});
