import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';

const jobConfig = (keys = {}) => pipeline({ sink: { type: 'job', module: './job.ts', batchMs: 20, ...keys } });
const depthOf = async (gateway) => (await gateway.get('/api/v1/channels'))[0].depth;

const onEachEvent = (statement) => `// A job.
export default (events) => {
  events.foreachRDD((batch: object[]) => {
    if (batch.length > 0) { console.log('began'); ${statement}; }
  });
};`;

test.each([
  ['throws', onEachEvent("throw new Error('boom')"), /boom \(at [^"]*job\.ts:4\)/],
  [
    'throws outside a batch',
    onEachEvent("setImmediate(() => { throw new Error('stray') }); return new Promise(() => {})"),
    /stray \(at [^"]*job\.ts:4\)/,
  ],
  ['spins', onEachEvent('for (;;);'), /began/],
  [
    'fills its heap',
    onEachEvent('for (const all = []; ; ) all.push(Array.from({ length: 1000 }, () => Math.random()))'),
    /ran out of its 64 MB of heap/,
  ],
  ['exits', onEachEvent('process.exit(3)'), /ended with the code 3/],
  ['does not compile', 'export default (events) => {\n  events.print(;\n};', /job\.ts:2/],
  ['exports no job', 'export const job = 1;', /must export a job by default/],
])('when a job %s, the gateway keeps ingesting and loses nothing', async (_, source, symptom) => {
  const args = ['--shutdown-timeout', '200ms'];
  const gateway = await spawnAgent(jobConfig({ maxHeapMb: 64 }), { directory: tempDir({ 'job.ts': source }), args });
  const client = pushClient(gateway.source());
  await client.send(eventsOf('a'));
  await gateway.waitFor(symptom);
  await client.send(eventsOf('b'));
  expect(await depthOf(gateway)).toBe(2);
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });
});

test('a job that is mended is picked up, with the batch that it died on', async () => {
  const directory = tempDir({ 'job.ts': onEachEvent('process.exit(3)') });
  const gateway = await spawnAgent(jobConfig(), { directory });
  await pushClient(gateway.source()).send(eventsOf('a', 'b'));
  await gateway.waitFor(/the job failed/);
  writeFileSync(
    join(directory, 'job.ts'),
    "import { seconds } from 'headgate';\nexport default (events) => events.count().map(seconds).print();",
  );
  await gateway.waitFor(/^2000$/m);
  await expect.poll(() => depthOf(gateway)).toBe(0);
});

test('a stop gives the job one last batch', async () => {
  const directory = tempDir({
    'job.ts': "export default (events) => { events.count().print(); console.log('defined'); }",
  });
  const gateway = await spawnAgent(jobConfig({ batchMs: 3_600_000 }), { directory });
  await pushClient(gateway.source()).send(eventsOf('a', 'b', 'c'));
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^3$/m) });
});
