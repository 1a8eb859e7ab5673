import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { startAgent } from '../support/agent.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { awkwardEvents, eventsOf, fingerprints, numbered } from '../support/events.ts';
import { savedForms, tempDir, tempFile } from '../support/files.ts';
import { headgate } from '../support/processes.ts';
import { rawSender } from '../support/raw-peer.ts';

const run = (args, options = {}) => headgate(args, options).exited;
const ESCAPES = [{ headers: { note: '\u009b2J' }, body: '\u001b]0;title\u0007' }];

test('top names what is stuck, and needs the token if there is one', async () => {
  const gateway = await startWithAdmin(pipeline(), { token: 'sesame' });
  await gateway.send(eventsOf(...numbered(1234)));
  const env = { HEADGATE_ADMIN_TOKEN_FILE: tempFile('token', savedForms('sesame\n')['UTF-16LE with a BOM and CRLF']) };
  const { stdout } = await run(['top', '--admin', gateway.url], { env });
  expect(stdout).toMatch(/^channel +c1 +sqlite +stalled .* 1,234 /m);
  expect(stdout).toContain('c1 is stalled: k1: no poller is connected');
  expect(JSON.parse((await run(['top', '--json', '--admin', gateway.url], { env })).stdout).channels[0].depth).toBe(
    1234,
  );
  expect(await run(['top', '--admin', gateway.url])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('token'),
  });
  await gateway.closeAdmin();
  expect(await run(['top', '--admin', gateway.url])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no agent answers'),
  });
});

test('top shows a rejected reload, a refusing source, fill, the store, and what has lost its sink or its name', async () => {
  const c1 = { type: 'sqlite', byteCapacity: 1000, 'keep-alive': 0 };
  const sinks = { k1: SPARK, k2: { ...SPARK, group: 'audit' } };
  const gateway = await startWithAdmin(configText({ channels: { c1, old: { type: 'sqlite' } }, sinks }));
  const reload = (text) => {
    writeFileSync(join(gateway.directory, 'flume.conf'), text);
    return gateway.post('/reload');
  };
  await gateway.post('/channels/old/events', { events: [{ headers: {}, body: 'a' }] });
  await gateway.send(eventsOf('x'.repeat(957)));
  await reload(configText({ channels: { c1, idle: { type: 'sqlite' } } }));
  await reload(pipeline({ sink: { port: '\u001b[2J' } }));
  await (await rawSender(gateway.source())).appendBatch(eventsOf('x'.repeat(100)));
  const { stdout } = await run(['top', '--admin', gateway.url]);
  for (const shown of [
    /^Agent a1 is up, but r1 is failing$/m,
    /^A reload was rejected .*\n.*\n.* a1\.sinks\.k1\.port\n +error: /m,
    /^channel +c1 .* 96% /m,
    /^r1 is failing: it refuses events: channel c1 is full/m,
    /^The group default of idle has no sink/m,
    /^Store .*headgate\.db: .*B, with .*B free/m,
    /keeps the channel old.*1 waiting event.*\n +remedy: /,
  ])
    expect(stdout).toMatch(shown);
  expect(stdout.match(/^the group audit.* has no sink/gim)).toHaveLength(1);
  expect(stdout).not.toContain('\u001b');
});

test('tap and peek print events with their control characters escaped', async () => {
  const gateway = await startWithAdmin(pipeline());
  const tap = headgate(['tap', '--count', 1, '--admin', gateway.url]);
  await tap.waitFor(/Tapping c1/);
  await gateway.send(ESCAPES);
  const line = '{"note":"\\u009b2J"}  \\u001b]0;title\\u0007\n';
  expect(await tap.exited).toMatchObject({ code: 0, stdout: line });
  expect((await run(['queue', 'peek', '--admin', gateway.url])).stdout).toBe(`0  ${line}`);
  const { stdout } = await run(['queue', 'peek', '--json', '--admin', gateway.url]);
  expect(stdout.trimEnd()).not.toMatch(/\p{Cc}/u);
  expect(JSON.parse(stdout)).toMatchObject(ESCAPES[0]);
});

test('events go from a running agent to a stopped store and back, unaltered', async () => {
  const events = [...awkwardEvents(), ...eventsOf(...numbered(1500))];
  const [running, stopped] = [await startWithAdmin(pipeline()), await startAgent(pipeline())];
  const [live, offline] = [
    ['--admin', running.url],
    ['--data-dir', join(stopped.directory, 'data')],
  ];
  await running.send(events);
  expect((await run(['queue', 'stats', ...offline])).stderr).toMatch(/in use by process.*leave out --data-dir/);
  await stopped.stop();
  const move = async (from, to) => {
    const { stdout: input } = await run(['queue', 'export', ...from]);
    expect((await run(['queue', 'import', '--json', ...to], { input })).stdout).toBe('{"count":1504}\n');
  };
  await move(live, offline);
  await running.post('/channels/c1/purge');
  await move(offline, live);
  for (const where of [live, offline]) {
    expect((await run(['queue', 'stats', ...where])).stdout).toMatch(/^c1 +default +1,504 /m);
    expect(await run(['queue', 'verify', ...where])).toMatchObject({
      code: 0,
      stdout: 'c1: 1,504 waiting events are intact\n',
    });
  }
  expect(fingerprints(await running.pull(1504)).join() === fingerprints(events).join()).toBe(true);
});

test('import reads a file as Windows saves it, and names a bad line', async () => {
  const gateway = await startWithAdmin(pipeline());
  const importing = (content) =>
    run(['queue', 'import', '--admin', gateway.url, '--file', tempFile('e.jsonl', content)]);
  await importing(savedForms('{"body":"é"}\n\n')['UTF-16LE with a BOM and CRLF']);
  expect((await importing('{"body":"a"}\nplain\n')).stderr).toMatch(/e\.jsonl:2: this is not JSON.*first 0 lines/);
  expect((await importing(Buffer.from('{"body":"é"}\n', 'latin1'))).stderr).toMatch(
    /e\.jsonl:1 is not valid UTF-8; save it as UTF-8/i,
  );
  expect((await gateway.get('/channels/c1/events')).events).toMatchObject([{ body: 'é' }]);
  expect((await run(['queue', 'stats', '--data-dir', tempDir()])).stderr).toContain('there is no headgate.db');
});
