import { chmodSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HEADGATE, usageOf, whenReady } from '../support/child.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { filesIn, inProject, tempDir, textsIn } from '../support/files.ts';
import { launchAgent, spawnAgent, start } from '../support/processes.ts';
import { rawPoller, rawSender } from '../support/raw-peer.ts';
import { bytesIn, unreliableDisk } from './harness/disk.ts';

async function onUnreliableDisk() {
  const disk = unreliableDisk(tempDir());
  const gateway = await spawnAgent(pipeline(), { directory: disk.root, env: disk.env });
  return { disk, gateway, data: join(disk.root, 'data'), sender: await rawSender(gateway.source()) };
}

test.each(['write-fails', 'sync-fails'])(
  '%s: no OK, not ready, the cause is logged, and it recovers with no traffic',
  async (fault) => {
    const { disk, gateway, sender } = await onUnreliableDisk();
    expect(await sender.appendBatch(eventsOf('a'))).toBe('OK');
    disk.turnOn(fault);
    expect(await sender.appendBatch(eventsOf('b'))).toBe('FAILED');
    expect(await gateway.get('/readyz')).toMatchObject({
      ready: false,
      reasons: [expect.stringContaining('disk I/O error')],
    });
    await gateway.waitFor(/cannot store 1 events.*headgate\.db.*disk I\/O error/);
    disk.turnOff(fault);
    await expect.poll(() => gateway.get('/readyz')).toMatchObject({ ready: true });
    expect(await sender.appendBatch(eventsOf('c'))).toBe('OK');
    expect(bodiesOf(await collectFrom(gateway.sink()).until(2))).toEqual(['a', 'c']);
  },
);

test('on a disk without a free byte, puts fail, acks go on, and puts resume unaided', async () => {
  const { disk, gateway, data, sender } = await onUnreliableDisk();
  const batch = eventsOf(...numbered(100).map((id) => id.padEnd(1000)));
  for (let i = 0; i < 200; i++) await sender.appendBatch(batch);
  // At rest the write-ahead log is empty, so there is no slack in it.
  await expect.poll(() => statSync(join(data, 'headgate.db-wal')).size).toBe(0);
  disk.turnOn('quota', bytesIn(data));
  expect(await sender.appendBatch(batch)).toBe('FAILED');
  await gateway.waitFor(/disk is full/);
  const poller = await rawPoller(gateway.sink());
  for (let i = 0; i < 200; i++) await poller.ack((await poller.getEventBatch(100)).sequenceNumber);
  expect(await gateway.get('/api/v1/channels/c1')).toMatchObject({ depth: 0 });
  await expect.poll(() => sender.appendBatch(batch)).toBe('OK');
});

test('under a quota, retained events give way and every put succeeds', async () => {
  const disk = unreliableDisk(tempDir());
  const config = pipeline({ channel: { retain: 3600 }, sink: { type: 'null', batchSize: 1000 } });
  const gateway = await spawnAgent(config, { directory: disk.root, env: disk.env });
  const sender = await rawSender(gateway.source());
  const batch = eventsOf(...numbered(100).map((id) => id.padEnd(1000)));
  disk.turnOn('quota', 20_000_000);
  const answers = new Set();
  for (let i = 0; i < 800; i++) answers.add(await sender.appendBatch(batch));
  expect([...answers]).toEqual(['OK']);
  await gateway.waitFor(/delivered events of c1 are deleted before its retain/);
  await expect
    .poll(() => gateway.get('/api/v1/channels/c1'))
    .toMatchObject({ depth: 0, counts: { acknowledged: 80_000 } });
});

test('filled and drained again and again, disk and memory level off', async () => {
  const directory = tempDir();
  const gateway = await spawnAgent(pipeline(), { directory });
  const client = pushClient(gateway.source());
  const batch = eventsOf(...numbered(1000).map((id) => id.padEnd(1000)));
  const peaks = [];
  for (let round = 0; round < 12; round++) {
    for (let i = 0; i < 80; i++) await client.send(batch);
    peaks.push({ disk: bytesIn(join(directory, 'data')), memory: usageOf(gateway.child.pid).peakMb });
    await collectFrom(gateway.sink()).until(80_000);
  }
  expect(Math.max(...peaks.map(({ disk }) => disk))).toBeLessThan(160e6);
  expect(peaks[11].memory).toBeLessThan(1.3 * peaks[5].memory);
  await expect.poll(() => bytesIn(join(directory, 'data'))).toBeLessThan(12e6);
});

test('a store that may not be written is refused, and left as it was', async () => {
  const [directory, command] = [
    tempDir(),
    process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : ['env'],
  ];
  const data = join(directory, 'data');
  await (await spawnAgent(pipeline(), { directory })).kill('SIGTERM');
  chmodSync(join(data, 'headgate.db'), 0o444);
  const before = filesIn(data);
  const args = [process.execPath, HEADGATE, 'agent', '-f', join(directory, 'flume.conf'), '--data-dir', data];
  const { code, stderr } = await start(command[0], [...command.slice(1), ...args]).exited;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/headgate\.db: EACCES.*this user may write to/)]);
  expect(filesIn(data)).toEqual(before);
});

test('a commit that a kill left unsynced is synced before the store is used', async () => {
  const { disk, gateway, sender } = await onUnreliableDisk();
  const restart = () => launchAgent(pipeline(), { directory: disk.root, env: disk.env });
  await sender.appendBatch(eventsOf('a'));
  disk.turnOn('sync-lies');
  await sender.appendBatch(eventsOf('b'));
  await gateway.kill();
  disk.afterKill();
  disk.turnOff('sync-lies');

  disk.turnOn('sync-fails');
  expect(await restart().exited).toMatchObject({ code: 1, stderr: expect.stringMatching(/cannot open.*I\/O error/) });
  disk.turnOff('sync-fails');
  await (await whenReady(restart())).kill();
  disk.cutPower(() => 0);
  expect(await (await whenReady(restart())).get('/api/v1/channels/c1')).toMatchObject({ depth: 2 });
});

test('a file that was cut while syncs failed stays cut through a power cut', async () => {
  const disk = unreliableDisk(tempDir());
  const path = join(disk.root, 'file');
  writeFileSync(path, 'kept, and not kept');
  const script = `import { localFiles } from '${inProject('dist/services/file-systems/local.js')}'; await localFiles.truncate(process.argv[1], 4);`;
  const truncate = () => start(process.execPath, ['--input-type=module', '-e', script, path], { env: disk.env }).exited;
  disk.turnOn('sync-fails');
  expect(await truncate()).toMatchObject({ code: 1 });
  disk.turnOff('sync-fails');
  expect(await truncate()).toMatchObject({ code: 0 });
  disk.cutPower(() => 0);
  expect(textsIn(disk.root)).toEqual(['kept']);
});
