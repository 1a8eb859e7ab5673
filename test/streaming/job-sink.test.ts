import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { childrenOf, isAlive } from '../support/child.ts';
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
  ['aborts', onEachEvent('process.abort()'), /was ended by SIGABRT/],
  ['signals its process group', onEachEvent("process.kill(0, 'SIGKILL')"), /was ended by SIGKILL/],
  ['prints without end', onEachEvent("for (;;) console.log('again')"), /(again\n){1000}/],
  [
    'writes to a descriptor that is not its own',
    onEachEvent("require('node:fs').writeSync(3, 'some text of its own')"),
    /wrote to descriptor 3/,
  ],
  ['does not compile', 'export default (events) => {\n  events.print(;\n};', /job\.ts:2/],
  ['exports no job', 'export const job = 1;', /must export a job by default/],
])('when a job %s, the gateway keeps ingesting and loses nothing', async (_, source, symptom) => {
  const [directory, args] = [tempDir({ 'job.ts': source }), ['--shutdown-timeout', '200ms']];
  const gateway = await spawnAgent(jobConfig({ maxHeapMb: 64 }), { directory, cwd: directory, args });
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

test.each([
  ['the gateway', (pid) => process.kill(pid, 'SIGTERM')],
  ['its process group, as from Ctrl-C', (pid) => process.kill(-pid, 'SIGINT')],
  ['every process, as from systemd', (pid) => [...childrenOf(pid), pid].map((each) => process.kill(each, 'SIGTERM'))],
])('a signal to %s gives the job one last batch', async (_, signal) => {
  const directory = tempDir({
    'job.ts': "export default (events) => { events.count().print(); console.error('defined'); }",
  });
  const gateway = await spawnAgent(jobConfig({ batchMs: 3_600_000 }), { directory, detached: true });
  await gateway.waitFor(/^defined$/m);
  await pushClient(gateway.source()).send(eventsOf('a', 'b', 'c'));
  signal(gateway.child.pid);
  expect(await gateway.exited).toMatchObject({ code: 0, stdout: expect.stringMatching(/^3$/m) });
});

test('a reload runs the new code of all that a job imports, and leaves a job alone if nothing has changed', async () => {
  const directory = tempDir({
    'job.ts': `import { word } from './words.js';
      export default async (events) => {
        console.log('loaded', word, (await import('./late.mjs')).default);
        events.foreachRDD(() => {});
      };`,
    'words.ts': "export const word: string = require('./word.json').text;",
    'word.json': '{ "text": "old" }',
    'late.mjs': "export default 'old';",
  });
  const gateway = await spawnAgent(jobConfig(), { directory });
  const reloadWith = (file, text) => {
    writeFileSync(join(directory, file), text);
    gateway.child.kill('SIGHUP');
  };
  await gateway.waitFor(/loaded old old/);
  reloadWith('unrelated.ts', '');
  await gateway.waitFor(/"started":\[\]/);
  reloadWith('word.json', '{ "text": "new" }');
  await gateway.waitFor(/loaded new old/);
  reloadWith('late.mjs', "export default 'new';");
  await gateway.waitFor(/loaded new new/);
  expect(gateway.output.stdout.match(/loaded/g)).toHaveLength(3);
  expect(gateway.output.stderr).not.toMatch(/"level":[45]0/);
});

const IN_NATIVE_CODE = "require('node:crypto').pbkdf2Sync('a', 'b', 2 ** 31 - 1, 64, 'sha512')";

async function stuckIn(statement, keys = {}) {
  const directory = tempDir({ 'job.ts': onEachEvent(statement) });
  const gateway = await spawnAgent(jobConfig(keys), { directory, args: ['--shutdown-timeout', '1s'] });
  await pushClient(gateway.source()).send(eventsOf('a'));
  await gateway.waitFor(/began/);
  return gateway;
}

test.each([
  ['spins', 'for (;;);'],
  ['is in native code', IN_NATIVE_CODE],
])('a job that %s ends with a gateway that is killed, and so do its programs', async (_, statement) => {
  const helper = "require('node:child_process').spawn('sleep', ['60']); console.log('spawned')";
  const gateway = await stuckIn(`${helper}; ${statement}`);
  await gateway.waitFor(/spawned/);
  const family = childrenOf(gateway.child.pid).flatMap((job) => [job, ...childrenOf(job)]);
  expect(family).toHaveLength(2);
  await gateway.kill();
  await expect.poll(() => family.filter(isAlive)).toEqual([]);
});

test('a reload while the job is in native code ends the job alone', async () => {
  const gateway = await stuckIn(IN_NATIVE_CODE);
  writeFileSync(join(gateway.directory, 'job.ts'), "export default (events) => events.map(() => 'mended').print();");
  gateway.child.kill('SIGHUP');
  await gateway.waitFor(/^mended$/m);
  expect(gateway.output.stderr).toMatch(/did not stop in time/);
  await expect.poll(() => depthOf(gateway)).toBe(0);
});

test.each([
  ['spins', 'for (;;);', /its code never pauses \(at [^"]*job\.ts:4\)/],
  ['waits for ever', 'return new Promise(() => {})', /waits for something that its code has awaited/],
  ['is in native code', IN_NATIVE_CODE, /held in native code/],
])('a job that %s is shown, logged and started again', async (_, statement, evidence) => {
  const gateway = await stuckIn(statement, { maxStallMs: 3000 });
  await expect
    .poll(async () => (await gateway.get('/api/v1/sinks'))[0], { interval: 100 })
    .toMatchObject({ state: 'stalled', cause: expect.stringMatching(/no progress for .* started again at 3 s/) });
  await gateway.waitFor(evidence);
  await gateway.waitFor(/began\nbegan/);
});

test('a job whose output no one reads waits, and the gateway goes on', async () => {
  const gateway = await stuckIn("for (;;) console.log('x'.repeat(10_000))", { maxStallMs: 3000 });
  gateway.child.stdout.pause();
  await gateway.waitFor(/by a reader of what it prints/);
  await pushClient(gateway.source()).send(eventsOf('b'));
  expect(await depthOf(gateway)).toBe(2);
  gateway.child.stdout.resume();
});

test('a job cannot flood the log, and what is left out is counted', async () => {
  const directory = tempDir({
    'job.ts': `export default (events, ssc) => {
      for (let i = 0; i < 5000; i++) ssc.addStreamingListener({ onStreamingStarted() { throw new Error('noise'); } });
      events.foreachRDD(() => console.log('ran'));
    };`,
  });
  const gateway = await spawnAgent(jobConfig(), { directory });
  await gateway.waitFor(/ran/);
  const { stderr } = await gateway.kill('SIGTERM');
  expect(stderr.match(/noise/g)).toHaveLength(200);
  expect(stderr).toMatch(/left out 4800 lines of the job's log/);
});
