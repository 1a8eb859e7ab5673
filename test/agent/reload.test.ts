import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { reload, startAgent } from '../support/agent.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { launchAgent, spawnAgent } from '../support/processes.ts';
import { rawSender } from '../support/raw-peer.ts';

test('only what has changed restarts, and a channel is resized in place', async () => {
  const gateway = await startAgent(pipeline({ channel: { type: 'memory', capacity: 1, 'keep-alive': 0 } }));
  const sender = await rawSender(gateway.source());
  expect([await sender.appendBatch(eventsOf('a')), await sender.appendBatch(eventsOf('b'))]).toEqual(['OK', 'FAILED']);
  expect(await reload(gateway, pipeline({ channel: { type: 'memory', capacity: 2 }, sink: { timeout: 5 } }))).toEqual([
    'k1',
  ]);
  expect(await sender.appendBatch(eventsOf('b'))).toBe('OK');
  expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'b']);
});

test('a channel keeps its events through a change of type, and through being taken out for a while', async () => {
  const gateway = await startAgent(pipeline({ channel: { type: 'memory' } }));
  await gateway.send(eventsOf('a'));
  expect(await reload(gateway, pipeline())).toEqual(['c1', 'k1', 'r1']);
  await reload(
    gateway,
    configText({ sources: {}, channels: { c2: { type: 'memory' } }, sinks: { k1: { ...SPARK, channel: 'c2' } } }),
  );
  expect(gateway.logged.warnings()).toEqual([expect.stringMatching(/keeps the channel c1, .*\(1 waiting event/)]);
  await reload(gateway, pipeline({ channel: { type: 'memory' } }));
  expect(bodiesOf(await gateway.pull(1))).toEqual(['a']);
});

test('a sink that joins a group takes turns in it', async () => {
  const grouped = (...names) =>
    configText({
      sinks: Object.fromEntries(names.map((name) => [name, { type: 'null', batchSize: 1 }])),
      sinkgroups: { g: { sinks: names.join(' '), 'processor.type': 'load_balance' } },
    });
  const gateway = await startAgent(grouped('k1'));
  expect(await reload(gateway, grouped('k1', 'k2'))).toEqual(['k2']);
  await gateway.send(eventsOf(...'abcd'));
  await expect
    .poll(() => [...gateway.agent.sinks.values()].map(({ counters }) => counters.EventDrainSuccessCount))
    .toEqual([2, 2]);
});

test('if the new configuration cannot start, the old one is put back', async () => {
  const gateway = await startAgent(pipeline());
  const taken = { ...AVRO, port: gateway.sink().port };
  await expect(reload(gateway, configText({ sources: { r2: taken } }))).rejects.toThrow('the port is in use');
  await gateway.send(eventsOf('a'));
  expect([bodiesOf(await gateway.pull(1)), gateway.agent.unreadiness]).toEqual([['a'], []]);
});

test.each([
  ['a change of the file', [], () => {}],
  ['SIGHUP', ['--no-reload-conf'], (gateway) => gateway.child.kill('SIGHUP')],
])('%s reloads, and a broken file leaves the old configuration running', async (_, args, nudge) => {
  const gateway = await spawnAgent(pipeline(), { args });
  writeFileSync(gateway.file, pipeline({ sink: { port: 'x' } }));
  nudge(gateway);
  await gateway.waitFor(/flume.conf:\d+ a1.sinks.k1.port[\s\S]*the old one keeps running/);
  await pushClient(gateway.source()).send(eventsOf('a'));
  writeFileSync(gateway.file, pipeline({ sink: { type: 'logger' } }));
  nudge(gateway);
  await gateway.waitFor(/"started":\["k1"\]/);
  await gateway.waitFor(/body: 61/);
});

test('--skip-invalid runs the rest, as Flume does', async () => {
  const config = configText({ sinks: { k1: SPARK, k2: { type: 'hbase' } } });
  expect(await launchAgent(config).exited).toMatchObject({ code: 1 });
  const gateway = await spawnAgent(config, { args: ['--skip-invalid'] });
  await pushClient(gateway.source()).send(eventsOf('a'));
  expect(bodiesOf(await collectFrom(gateway.sink()).until(1))).toEqual(['a']);
  expect(gateway.output.stderr).toContain('Headgate has no hbase sink');
});

test('a later file overrides an earlier one', async () => {
  const first = await startAgent(pipeline());
  const override = join(first.directory, 'more.conf');
  writeFileSync(override, 'a1.channels.c1.capacity = ${sys:size}');
  const gateway = await spawnAgent(pipeline({ channel: { capacity: 5 } }), { args: ['-f', override, '-Dsize=7'] });
  expect(await gateway.get('/api/v1/channels')).toMatchObject([{ capacity: 7 }]);
});
