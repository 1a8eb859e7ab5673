import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { reload, startAgent } from '../support/agent.ts';
import { AVRO, configText, pipeline, SPARK, taildir } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { tempDir, tempFile } from '../support/files.ts';
import { headgate } from '../support/processes.ts';

const run = (...args) => headgate(args).exited;

test('a group with no sink is listed and dropped through the running agent', async () => {
  const gateway = await startWithAdmin(configText({ sinks: { k1: SPARK, k2: { ...SPARK, group: 'archive' } } }));
  await gateway.send(eventsOf('a', 'b'));
  await reload(gateway, pipeline());
  const store = (...args) => run('store', ...args, '--admin', gateway.url);
  expect((await store('list')).stdout).toMatch(/^ +0 +group +archive +c1 +2 waiting events, \d+ bytes$/m);
  expect(await store('drop', 'group', 'archiv')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('there are: archive of c1'),
  });
  expect(await store('drop', 'channel', 'c1')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('out of use'),
  });
  expect((await store('drop', 'group', 'archive')).stdout).toMatch(/^Dropped the group archive of c1/);
  expect(await gateway.get('/holdings')).toEqual([]);
});

test('in a stopped store, check names a renamed channel, and it is renamed to match', async () => {
  const before = await startAgent(pipeline());
  await before.send(eventsOf('a'));
  await before.stop();
  const config = configText({
    sources: { r1: { ...AVRO, channels: 'logs' } },
    channels: { logs: { type: 'sqlite' } },
    sinks: { k1: { ...SPARK, channel: 'logs' } },
  });
  const dataDir = ['--data-dir', join(before.directory, 'data')];
  const check = () => run('check', '-f', tempFile('flume.conf', config), ...dataDir);
  expect(await check()).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/keeps the channel c1.*1 waiting event/),
  });
  expect(await run('store', 'rename', 'channel', 'c1', 'logs', ...dataDir)).toMatchObject({ code: 0 });
  expect((await check()).stdout).not.toContain('warning:');
  const after = await startAgent(config, { directory: before.directory });
  expect(bodiesOf(await after.pull(1))).toEqual(['a']);
});

test('a store that takes over another carries on with its events and its files', async () => {
  const logs = tempDir({ 'app.log': 'a\nb\n' });
  const config = pipeline({ source: taildir(logs, 'app.log') });
  const before = await startAgent(config);
  await expect.poll(() => before.status().depth).toBe(2);
  await before.stop();
  const directory = tempDir();
  const taken = await run('store', 'take-over', join(before.directory, 'data'), '--data-dir', join(directory, 'data'));
  expect(taken.stdout).toMatch(/moved the channel c1 .* moved the positions of the source r1/);
  appendFileSync(join(logs, 'app.log'), 'c\n');
  const after = await startAgent(config, { directory });
  expect(bodiesOf(await after.pull(3))).toEqual(['a', 'b', 'c']);
});
