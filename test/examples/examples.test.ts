import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { recentWords } from '../../examples/sliding-window.ts';
import { Sqlite } from '../../src/store/sqlite.ts';
import { runBatches } from '../../src/testing.ts';
import { startAgent } from '../support/agent.ts';
import { whenReady } from '../support/child.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { inProject, tempDir, tempFile } from '../support/files.ts';
import { headgate } from '../support/processes.ts';

vi.mock('headgate', () => import('../../src/index.ts'));

const LINE = 'to be or not to be';
const COUNTS = /^\(to,2\)\n\(be,2\)\n\(or,1\)\n\(not,1\)$/m;
const SUCCESS = { code: 0, stdout: expect.stringMatching(COUNTS) };

const run = (example, args = [], options = {}) =>
  headgate(['run', inProject(`examples/${example}.ts`), ...args], options);

/** Runs a job until it has been sent these lines. */
async function runOver(example, lines, options) {
  const job = await whenReady(run(example, ['--port', 0, '--checkpoint-dir', 'state'], options));
  await pushClient(job.source('events')).send(eventsOf(...lines));
  return job.kill('SIGTERM');
}

test('word count from a directory', async () => {
  const directory = tempDir();
  const job = run('directory-word-count', [directory]);
  await job.waitFor(/Time:/);
  renameSync(tempFile('text', LINE), join(directory, 'text'));
  await job.waitFor(COUNTS);
  expect(await job.kill('SIGINT')).toMatchObject(SUCCESS);
});

test('word count from a socket that headgate simulate serves', async () => {
  const server = await whenReady(headgate(['simulate', tempFile('text', 'ping\n'), '--port', 0, '--every', '10ms']));
  const job = run('socket-word-count', server.ready.address.split(':'));
  await job.waitFor(/^\(ping,\d+\)$/m);
  expect([await job.kill('SIGINT'), await server.kill('SIGINT')]).toMatchObject([{ code: 0 }, { code: 0 }]);
});

test('word count from a queue', async () => {
  expect(await run('queue-word-count').exited).toMatchObject(SUCCESS);
});

test('word count from a receiver', async () => {
  expect(await run('receiver-word-count', [], { input: LINE }).exited).toMatchObject(SUCCESS);
});

test('word count from Flume push, finished by a graceful stop', async () => {
  const job = run('flume-push-word-count', ['127.0.0.1', 0]);
  const [, port] = await job.waitFor(/listening on port (\d+)/);
  await pushClient({ host: '127.0.0.1', port: Number(port) }).send(eventsOf(LINE));
  expect(await job.kill('SIGTERM')).toMatchObject(SUCCESS);
});

test('word count from Flume poll', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send(eventsOf(LINE));
  await run('flume-poll-word-count', ['127.0.0.1', gateway.sink().port]).waitFor(COUNTS);
  expect(gateway.status().depth).toBe(0);
});

test('a running total, across a restart', async () => {
  const cwd = tempDir();
  expect(await runOver('running-total', [LINE], { cwd })).toMatchObject(SUCCESS);
  expect((await runOver('running-total', ['be'], { cwd })).stdout).toContain('(be,3)');
});

test('a window of 30 seconds that slides by 10', async () => {
  const batches = await runBatches([[eventsOf('a b'), eventsOf('a'), [], [], []]], recentWords, { batchMs: 10_000 });
  expect(batches.map(Object.fromEntries)).toEqual([{ a: 1, b: 1 }, { a: 2, b: 1 }, { a: 2, b: 1 }, { a: 1 }, {}]);
});

test('errors for each path and minute of an access log', async () => {
  const request = (clock, path, status) =>
    `203.0.113.9 - - [21/Dec/2026:${clock} +0100] "GET ${path} HTTP/1.1" ${status} 19`;
  const cwd = tempDir();
  await runOver('access-log', [request('14:03:07', '/cart?id=7', 503), request('14:04:10', '/', 200)], { cwd });
  const late = request('14:03:59', '/cart', 500);
  const rest = [
    request('14:03:50', '/cart', 500),
    request('14:03:55', '/', 404),
    request('14:04:30', '/', 200),
    late,
    'noise',
  ];
  expect((await runOver('access-log', rest, { cwd })).stdout).toContain(
    `late or unreadable: ${late}\nlate or unreadable: noise`,
  );
  expect(new Sqlite(join(cwd, 'errors.db')).prepare('SELECT * FROM errors').all()).toEqual([
    { minute: '2026-12-21T13:03:00.000Z', path: '/cart', count: 2 },
  ]);
});

test("headgate run names the line of a program's error", async () => {
  const file = tempFile('job.ts', 'const n: number = 1;\nthrow new Error(`bad ${n}`);');
  expect(await headgate(['run', file]).exited).toMatchObject({ code: 1, stderr: `headgate: bad 1 (at ${file}:2)\n` });
});
