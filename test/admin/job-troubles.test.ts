import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';

const GROUP = '/channels/c1/groups/default';

async function withParsingJob(keys = {}) {
  const out = join(tempDir(), 'out');
  writeFileSync(out, '');
  const job = `import { appendFileSync } from 'node:fs';
    export default (events) => events.map(({ body }) => JSON.parse(body))
      .foreachRDD((numbers) => appendFileSync(${JSON.stringify(out)}, numbers.join('')));`;
  const sink = { type: 'job', module: './job.js', batchMs: 20, ...keys };
  const gateway = await startWithAdmin(pipeline({ sink }), { directory: tempDir({ 'job.js': job }) });
  await gateway.send([...eventsOf('1'), { headers: { host: 'web3' }, body: '{\u001b' }, ...eventsOf('2')]);
  return { gateway, written: () => readFileSync(out, 'utf8') };
}

test('the record that a job throws on is shown, skip spares the events behind it, and one action sets it aside', async () => {
  const { gateway, written } = await withParsingJob();
  await expect
    .poll(() => gateway.get('/jobs/k1'))
    .toMatchObject({
      state: 'failing',
      cause: expect.stringContaining('on the record at offset 1 of events: "{\\u001b"'),
      badRecord: { input: 'events', offset: 1, text: '{\u001b' },
    });
  await gateway.send(eventsOf('3'));
  expect((await gateway.post(`${GROUP}/skip`, { count: 1 })).error.message).toContain(
    'headgate queue set-aside c1 --group default --offset 1',
  );
  expect(await gateway.post(`${GROUP}/set-aside`, { offset: 1 })).toEqual({ count: 1 });
  await gateway.drained();
  expect([written(), (await gateway.get('/jobs/k1')).badRecord]).toEqual(['123', undefined]);
});

test('with badRecords = dead-letter it goes by itself, whole, and is counted; replayed, it goes again', async () => {
  const { gateway, written } = await withParsingJob({ badRecords: 'dead-letter' });
  await gateway.drained();
  const letter = { kind: 'sink', component: 'k1', event: { headers: { host: 'web3' }, body: '{\u001b' } };
  expect((await gateway.get('/dead-letters')).letters).toMatchObject([letter]);
  await expect.poll(() => gateway.get('/jobs/k1')).toMatchObject({ state: 'ok', delivered: 2, dead: 1 });
  await gateway.post('/dead-letters/replay', { all: true });
  await gateway.drained();
  expect([written(), (await gateway.get('/dead-letters')).letters]).toMatchObject(['12', [letter]]);
});

test('a job that is behind is shown so, and its channel is not called stalled', async () => {
  // The job's process reads the time through these, so each of its outputs seems to take a minute.
  const job = `let extraMs = 0;
    for (const time of [Date, performance]) { const now = time.now.bind(time); time.now = () => now() + extraMs; }
    export default (events) => events.foreachRDD(() => { extraMs += 60_000; });`;
  const sink = { type: 'job', module: './job.js', batchMs: 20, maxRate: 1 };
  const gateway = await startWithAdmin(pipeline({ sink }), { directory: tempDir({ 'job.js': job }) });
  await gateway.send(eventsOf(...'x'.repeat(1000)));
  await expect
    .poll(() => gateway.get('/topology'))
    .toMatchObject({
      sinks: [{ state: 'behind', cause: expect.stringMatching(/maxRate.*raise batchMs/) }],
      channels: [{ state: 'ok' }],
    });
});
