/** When a file may be cut, and what happens to one that something else has touched. */
import { appendFileSync, cpSync, readdirSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { diagnoseSink } from '../../../src/admin/diagnosis.ts';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { FileRecords } from '../../../src/components/sinks/rolling/records.ts';
import { localFiles } from '../../../src/services/file-systems/local.ts';
import { backUp } from '../../../src/store/backup.ts';
import { StoredPositions } from '../../../src/store/positions.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline, textFiles } from '../../support/configs.ts';
import { eventsOf, numbered } from '../../support/events.ts';
import { filesIn, tempDir, textsIn } from '../../support/files.ts';

const SINKS = {
  file_roll: (out) => ({ type: 'file_roll', 'sink.directory': out, 'sink.rollInterval': 0 }),
  hdfs: (out) => textFiles(out),
};

const failing = () => Promise.reject(new Error('the disk is failing'));
const onlyFileIn = (out) => join(out, readdirSync(out)[0]);
const sinkOf = (gateway) => gateway.agent.sinks.get('k1');

function spyOn(object, method) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

async function deliver(gateway, ...bodies) {
  await gateway.send(eventsOf(...bodies));
  await gateway.drained();
}

/** Ends an agent as a crash would: 'kept' is acknowledged, and 'pending' is in the file and still in the channel. */
async function crashedWhileWriting(config) {
  const gateway = await startAgent(config);
  await deliver(gateway, 'kept');
  const noCommit = spyOn(FileRecords.prototype, 'acknowledging').mockImplementation(() => {
    void gateway.stop(0);
    throw new Error('the process has died');
  });
  const noCut = spyOn(FileRecords.prototype, 'confirmCut').mockImplementation(failing);
  const noMore = spyOn(localFiles, 'create').mockImplementation(failing);
  await gateway.send(eventsOf('pending'));
  await expect.poll(() => noCommit.mock.calls.length).toBe(1);
  await gateway.stop(0);
  for (const spy of [noCommit, noCut, noMore]) spy.mockRestore();
  return gateway.directory;
}

async function restart(config, directory) {
  const gateway = await startAgent(config, { directory });
  await gateway.drained();
  const { counters } = sinkOf(gateway);
  await gateway.stop();
  return { counters, log: gateway.logged.text() };
}

describe.each(Object.entries(SINKS))('%s', (_, sinkFor) => {
  function setUp(channel = {}) {
    const out = tempDir();
    return { out, config: pipeline({ channel, sink: sinkFor(out) }) };
  }

  test.each([
    ['whole', 13],
    ['torn', 8],
  ])('after a crash, a %s write that was not acknowledged is cut off, counted and written again', async (_, size) => {
    const { out, config } = setUp();
    const directory = await crashedWhileWriting(config);
    truncateSync(onlyFileIn(out), size);
    const { counters, log } = await restart(config, directory);
    expect([textsIn(out), counters.FileCutByteCount]).toEqual([['kept\n', 'pending\n'], size - 5]);
    expect([log, Object.keys(filesIn(out)).join()]).toEqual([
      expect.stringContaining(`cut ${size - 5} bytes`),
      expect.not.stringContaining('.tmp'),
    ]);
  });

  test('a file that goes on past the write that the store knows of is not cut', async () => {
    const { out, config } = setUp();
    const directory = await crashedWhileWriting(config);
    appendFileSync(onlyFileIn(out), 'later\n');
    expect((await restart(config, directory)).log).toContain('14 bytes more than this store knows of');
    expect(textsIn(out)).toEqual(['kept\npending\nlater\n', 'pending\n']);
  });

  test('a copy of a store that was taken in the middle of a write does not cut', async () => {
    const [{ out, config }, copy] = [setUp(), tempDir()];
    cpSync(await crashedWhileWriting(config), copy, { recursive: true });
    await restart(config, copy);
    expect(textsIn(out)).toEqual(['kept\npending\n', 'pending\n']);
  });

  test('after a crash nothing is cut for a memory channel, which may not have the events any more', async () => {
    const { out, config } = setUp({ type: 'memory' });
    await restart(config, await crashedWhileWriting(config));
    expect(textsIn(out)[0]).toBe('kept\npending\n');
  });

  test('a backup that is restored after a clean stop leaves the finished file whole', async () => {
    const [{ out, config }, restored] = [setUp(), tempDir()];
    const gateway = await startAgent(config);
    await deliver(gateway, ...numbered(500));
    const backup = await backUp(gateway.agent.channels.get('c1').store, 0);
    await deliver(gateway, ...numbered(500, 500));
    await gateway.stop();
    cpSync(backup, join(restored, 'data'), { recursive: true });
    await restart(config, restored);
    expect(textsIn(out)).toEqual([`${numbered(1000).join('\n')}\n`]);
  });

  test.each([
    ['deleted', (path) => rmSync(path), [], 'removed or moved'],
    ['moved', (path) => renameSync(path, `${path}.1`), ['old\n'], 'removed or moved'],
    ['emptied', (path) => truncateSync(path), [], 'shortened'],
    ['added to', (path) => appendFileSync(path, 'theirs\n'), ['old\ntheirs\n'], 'they are kept'],
  ])('after the open file is %s, events go to a new one, with a warning', async (_, interfere, left, warning) => {
    const { out, config } = setUp();
    const gateway = await startAgent(config);
    await deliver(gateway, 'old');
    interfere(onlyFileIn(out));
    await deliver(gateway, ...numbered(300));
    await expect.poll(() => sinkOf(gateway).health.lastError?.message).toContain(warning);
    await gateway.stop();
    expect(textsIn(out)).toEqual([...left, `${numbered(300).join('\n')}\n`]);
  });
});

test('a write to a file that has been replaced is not confirmed', async () => {
  const path = join(tempDir(), 'file');
  const writer = await localFiles.create(path, Buffer.from('a'));
  onTestFinished(writer.close);
  rmSync(path);
  writeFileSync(path, 'ab');
  await expect(writer.append(Buffer.from('b'))).rejects.toMatchObject({ code: 'ESTALE' });
});

test("the first release's records are finished, and since they name no pending write, nothing is cut", async () => {
  const out = tempDir({ 'a.tmp': 'kept\n', 'b.tmp': 'kept\nmore\n', 'c.tmp': '' });
  const config = pipeline({ sink: textFiles(out) });
  const first = await startAgent(config);
  const records = Object.entries({ a: 5, b: 5, c: 0 }).map(([name, length]) => [
    join(out, `${name}.tmp`),
    JSON.stringify({ origin: 'file://', finalPath: join(out, name), length }),
  ]);
  await new StoredPositions(first.agent.channels.get('c1').store, 'sink/k1/hdfs').write(records);
  await first.stop();
  await restart(config, first.directory);
  expect([readdirSync(out), textsIn(out)]).toEqual([
    ['a', 'b'],
    ['kept\n', 'kept\nmore\n'],
  ]);
});

test('a file is not cut while the store cannot commit, since a failed commit may yet claim its bytes', async () => {
  const [out, clock] = [tempDir(), new ManualClock(1e12)];
  const config = pipeline({ sink: textFiles(out) });
  const directory = await crashedWhileWriting(config);
  const noCommit = spyOn(StoredPositions.prototype, 'write').mockImplementation(failing);
  const gateway = await startAgent(config, { directory, clock });
  await expect.poll(gateway.logged.text).toContain('cannot finish');
  expect(textsIn(out)).toEqual(['kept\npending\n']);
  noCommit.mockRestore();
  clock.advance(5000);
  await expect.poll(() => textsIn(out)[0]).toBe('kept\n');
});

test('a file whose rename was never synced shows in the state until its directory has been, and holds up no other', async () => {
  const [out, clock] = [tempDir(), new ManualClock(1e12)];
  const gateway = await startAgent(pipeline({ sink: textFiles(out, { 'hdfs.rollCount': 1 }) }), { clock });
  const { rename } = localFiles;
  spyOn(localFiles, 'rename').mockImplementationOnce((from, to) => rename(from, to).then(failing));
  const sync = spyOn(localFiles, 'remove');
  const state = () => diagnoseSink(sinkOf(gateway), 0);
  await deliver(gateway, 'a', 'b');
  await expect
    .poll(state)
    .toEqual({ state: 'failing', cause: expect.stringMatching(/cannot finish.*disk is failing/) });
  await expect.poll(() => readdirSync(out).join()).not.toContain('.tmp');
  clock.advance(5000);
  await expect.poll(state).toEqual({ state: 'ok' });
  expect([sync.mock.calls.length, sinkOf(gateway).counters.FileLostByteCount]).toEqual([1, 0]);
});

test('finishing never replaces a file that has taken the final name', async () => {
  const out = tempDir();
  const gateway = await startAgent(pipeline({ sink: textFiles(out, { 'hdfs.fileSuffix': '.log' }) }));
  await deliver(gateway, 'ours');
  writeFileSync(onlyFileIn(out).replace('.tmp', ''), 'theirs\n');
  await gateway.stop();
  expect([readdirSync(out)[0], textsIn(out)]).toEqual([expect.stringMatching(/\d-1\.log$/), ['ours\n', 'theirs\n']]);
});
