/** What an earlier release stored opens whole. Each format has a directory here, which never changes. */
import { readdirSync, readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { StoredPositions } from '../../src/store/positions.ts';
import { FORMAT_VERSION } from '../../src/store/schema.ts';
import { startWithAdmin } from '../support/admin.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { filesIn, inProject, tempDir } from '../support/files.ts';
import { manualContext } from '../support/streaming.ts';
import { after, before, build } from './operators/job.js';

test('there is a store of the current format', () => {
  expect(readdirSync(inProject('test/compatibility'))).toContain(`format-${FORMAT_VERSION}`);
});

test('format 1: a backlog, partial acks, positions, dead letters and job state', async () => {
  const files = filesIn(inProject('test/compatibility/format-1'));
  const directory = tempDir({ ...files, 'data/headgate.db': gunzipSync(files['headgate.db.gz']) });
  const gateway = await startWithAdmin(String(files['flume.conf']), { directory });

  const all = await gateway.pull(8, 'audit');
  expect(bodiesOf(all)).toEqual(['line 1', 'line 2', 'a', 'b', 'c', 'd', 'e', 'f']);
  expect(all[2].headers).toEqual({ größe: '日本語' });
  expect(bodiesOf(await gateway.pull(4))).toEqual(['b', 'c', 'e', 'f']);
  expect((await gateway.get('/dead-letters')).letters).toMatchObject([
    { kind: 'source', component: 'r1', event: { body: 'bad' } },
  ]);
  const positions = await new StoredPositions(gateway.agent.stores.all[0], 'source/tail/TAILDIR').read();
  expect([...positions.values()].join()).toMatch(/app\.log.*\b14\b|\b14\b.*app\.log/);

  await gateway.send(eventsOf('g'));
  await gateway.drained('c2');
  expect((await gateway.get('/jobs/job/state/summary?key=["all",1]')).entries).toMatchObject([
    { value: { count: { v: '7' }, seen: { v: [...'abcdefg'] } } },
  ]);
});

test('format 2: a journal, a registered class and a group with no sink', async () => {
  const files = filesIn(inProject('test/compatibility/format-2'));
  const directory = tempDir({ ...files, 'data/headgate.db': gunzipSync(files['headgate.db.gz']) });
  const gateway = await startWithAdmin(String(files['flume.conf']), { directory });
  await gateway.send(eventsOf('a'));
  await gateway.drained('c1', 'default');
  expect(await gateway.get('/holdings')).toMatchObject([{ kind: 'group', name: 'audit', events: 4 }]);
  expect((await gateway.get('/jobs/job/state/tallies')).entries).toMatchObject([
    { key: { word: 'a' }, value: { v: ['Tally', 3] } },
    { key: { word: 'b' }, value: { v: ['Tally', 1] } },
  ]);
});

test.each([1, 2])('format %i: every stateful operator goes on as if it had never stopped', async (format) => {
  async function outputs(batches, options = {}) {
    const rig = manualContext(options);
    const recorded = Object.entries(build(rig.ssc, [...batches])).map(([name, stream]) => [name, rig.record(stream)]);
    await rig.ssc.start();
    await rig.tick(batches.length);
    return recorded.map(([name, all]) => [
      name,
      all.slice(-after.length).map((records) => records.map((record) => inspect(record)).sort()),
    ]);
  }
  const stored = gunzipSync(readFileSync(inProject(`test/compatibility/operators/format-${format}.db.gz`)));
  const resumed = await outputs(after, {
    checkpointDir: tempDir({ 'headgate.db': stored }),
    startTime: 1000 * before.length,
  });
  expect(resumed).toEqual(await outputs([...before, ...after]));
  expect(Object.fromEntries(resumed).sessions.flat()).toContain("'c ended after 1'");
});
