import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { savedForms, tempDir, tempFile } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { headgate } from '../support/processes.ts';

const send = (gateway, args, options = {}) => headgate(['send', '-p', gateway.source().port, ...args], options).exited;

test('send reads a file alike however it was saved', async () => {
  const gateway = await startAgent(pipeline());
  const forms = savedForms('naïve\n\nlast');
  const cwd = tempDir(forms);
  expect(await send(gateway, Object.keys(forms), { cwd })).toMatchObject({ code: 0, stderr: 'sent 18 events\n' });
  expect(bodiesOf(await gateway.pull(18))).toEqual(Array(6).fill(['naïve', '', 'last']).flat());
});

test('a legacy charset is converted if it is named, and else passed on with a warning', async () => {
  const gateway = await startAgent(pipeline());
  const input = Buffer.from('ok\ncafé\n', 'latin1');
  await send(gateway, ['--charset', 'windows-1252'], { input });
  expect((await send(gateway, [], { input })).stderr).toMatch(/standard input:2 is not valid UTF-8.*--charset/);
  expect(await gateway.pull(4)).toEqual(eventsOf('ok', 'café', 'ok', Buffer.from('café', 'latin1')));
});

test("avro-client takes Flume's flags", async () => {
  const gateway = await startAgent(pipeline());
  const cwd = tempDir({
    log: 'line\n',
    headers: 'app = shop\n',
    rpc: `hosts = h1\nhosts.h1 = 127.0.0.1:${gateway.source().port}\n`,
  });
  const launcher = ['avro-client', '-c', 'conf', '-Dflume.root.logger=INFO,console', '-Xmx20m'];
  await headgate([...launcher, '-H', 'localhost', '-p', gateway.source().port, '-F', 'log', '-R', 'headers'], { cwd })
    .exited;
  await headgate([...launcher, '-P', 'rpc', '--header', 'a=b=c'], { cwd, input: 'typed' }).exited;
  expect(await gateway.pull(2)).toEqual([
    { headers: { app: 'shop' }, body: Buffer.from('line') },
    { headers: { a: 'b=c' }, body: Buffer.from('typed') },
  ]);
});

test('--dirname sends each file once, and overwrites none', async () => {
  const gateway = await startAgent(pipeline());
  const directory = tempDir({ a: '1\n', b: '2\n', 'b.COMPLETED': 'old\n', '.hidden': 'no\n' });
  await send(gateway, ['--dirname', directory]);
  expect((await send(gateway, ['--dirname', directory])).stderr).toBe('sent 0 events\n');
  expect(bodiesOf(await gateway.pull(2))).toEqual(['1', '2']);
  expect(readdirSync(directory).sort()).toEqual(['.hidden', 'a.COMPLETED', 'b.1.COMPLETED', 'b.COMPLETED']);
});

test('send exits with 1, and says why and how far it came', async () => {
  const gateway = await startAgent(pipeline({ channel: { capacity: 2, 'keep-alive': 0 } }));
  const failures = [
    [
      await send(gateway, ['--batch-size', 1, '--retries', 0, tempFile('f', 'a\nb\nc\n')]),
      /first 2 events were sent\n.*answered FAILED/,
    ],
    [await send(gateway, [join(tempDir(), 'none')]), /cannot read .*none: there is no such file/],
    [await headgate(['send', '-p', await freePort()], { input: 'a' }).exited, /nothing listens there/],
  ];
  for (const [result, message] of failures)
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test('pull --count removes exactly what it prints', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send(eventsOf(...numbered(100)));
  const { code, stdout } = await headgate([
    'pull',
    `127.0.0.1:${gateway.sink().port}`,
    '--count',
    25,
    '--batch-size',
    10,
  ]).exited;
  const printed = stdout.split('\n').slice(0, -1);
  expect([code, printed.length]).toEqual([0, 25]);
  expect([...printed, ...bodiesOf(await gateway.pull(75))].sort()).toEqual(numbered(100).sort());
});

test('pull --json alters nothing, and a signal ends it with 0', async () => {
  const gateway = await startAgent(pipeline());
  await gateway.send([{ headers: { a: '\u009b' }, body: 'text' }, { body: Buffer.of(0xff) }]);
  const pull = headgate(['pull', gateway.sink().port, '--json']);
  await pull.waitFor(/Base64.*\n/);
  expect(await pull.kill('SIGINT')).toMatchObject({
    code: 0,
    stdout: '{"headers":{"a":"\\u009b"},"body":"text"}\n{"headers":{},"bodyBase64":"/w=="}\n',
  });
  expect(gateway.status().depth).toBe(0);
});
