import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { whenReady } from '../support/child.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { inProject, tempDir, tempFile } from '../support/files.ts';
import { headgate, launchAgent, spawnAgent, start } from '../support/processes.ts';
import { rawPoller, rawSender } from '../support/raw-peer.ts';

test('a signal saves a memory channel and exits with 0, with nothing on stdout', async () => {
  const config = pipeline({ channel: { type: 'memory' } });
  const first = await spawnAgent(config);
  await pushClient(first.source()).send(eventsOf('kept'));
  expect(await first.kill('SIGTERM')).toMatchObject({ code: 0, stdout: '' });
  const second = await spawnAgent(config, { directory: first.directory });
  expect(bodiesOf(await collectFrom(second.sink()).until(1))).toEqual(['kept']);
});

/** An agent with a put that would hold up its stop for ten minutes. */
async function stuckAgent(args) {
  const gateway = await spawnAgent(pipeline({ channel: { capacity: 1, 'keep-alive': 600 } }), { args });
  const sender = await rawSender(gateway.source());
  await sender.appendBatch(eventsOf('fills it'));
  sender.appendBatch(eventsOf('waits'));
  await sender.ping();
  return gateway;
}

test('a stop ends at its deadline', async () => {
  expect(await (await stuckAgent(['--shutdown-timeout', '50ms'])).kill('SIGTERM')).toMatchObject({ code: 0 });
});

test('while it stops it is not ready, and a second signal ends it at once', async () => {
  const gateway = await stuckAgent(['--shutdown-timeout', '10m']);
  gateway.kill('SIGINT');
  await gateway.waitFor(/stopping on SIGINT/);
  expect(await gateway.get('/readyz')).toMatchObject({ ready: false });
  expect(await gateway.kill('SIGINT')).toMatchObject({ code: 130 });
});

test("it serves health, channels and Flume's metrics", async () => {
  const gateway = await spawnAgent(pipeline({ channel: { capacity: 10 } }));
  await pushClient(gateway.source()).send(eventsOf('a', 'b', 'c'));
  const poller = await rawPoller(gateway.sink());
  await poller.ack((await poller.getEventBatch(1)).sequenceNumber);
  await poller.getEventBatch(1);
  expect([await gateway.get('/healthz'), await gateway.get('/readyz')]).toMatchObject([
    { status: 'ok' },
    { ready: true },
  ]);
  expect(await gateway.get('/api/v1/channels')).toMatchObject([
    { name: 'c1', type: 'sqlite', depth: 2, groups: [{ inFlight: 1 }] },
  ]);
  expect(await gateway.get('/metrics')).toMatchObject({
    'SOURCE.r1': { Type: 'SOURCE', EventAcceptedCount: '3', AppendBatchAcceptedCount: '1', OpenConnectionCount: '1' },
    'CHANNEL.c1': {
      ChannelSize: '2',
      ChannelCapacity: '10',
      ChannelFillPercentage: '20.0',
      EventTakeSuccessCount: '1',
    },
    'SINK.k1': { EventDrainAttemptCount: '2', EventDrainSuccessCount: '1', StopTime: '0' },
  });
});

test('a port that is in use is named, with its line', async () => {
  const { port } = (await spawnAgent(pipeline())).source();
  const { code, stderr } = await launchAgent(pipeline({ source: { port } })).exited;
  expect(code).toBe(1);
  expect(stderr).toContain(`flume.conf:2 r1: cannot listen on 127.0.0.1:${port}: the port is in use`);
});

test("without --data-dir the store is in a channel's dataDirs, or else in a home of the configuration's own", async () => {
  const [HOME, data] = [tempDir(), tempDir()];
  for (const channel of [{ type: 'file', dataDirs: `${data}, /unused` }, { type: 'memory' }, { type: 'memory' }]) {
    await whenReady(
      headgate(['agent', '-f', tempFile('flume.conf', pipeline({ channel })), '--admin-port', 0], { env: { HOME } }),
    );
  }
  expect(existsSync(join(data, 'headgate.db'))).toBe(true);
  const homes = readdirSync(join(HOME, '.headgate'));
  expect(homes.filter((home) => existsSync(join(HOME, '.headgate', home, 'headgate.db')))).toHaveLength(2);
});

test('the demo of npm start prints word counts for a file that is sent to it', async () => {
  const args = [inProject('scripts/demo.js'), '--data-dir', tempDir(), '--admin-port', '0'];
  const demo = await whenReady(start(process.execPath, args, { env: { HEADGATE_PORT: '0' } }));
  await headgate(['send', '-p', demo.source('in').port, tempFile('text', 'to be or\nnot to be to\n')]).exited;
  await demo.waitFor(/\(not,1\)\n\n/);
  expect(demo.output.stdout).toMatch(/^-{43}\nTime: \d+000 ms\n-{43}\n\(to,3\)\n\(be,2\)\n\(or,1\)\n\(not,1\)\n\n$/);
});
