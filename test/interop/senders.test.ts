/** The http and syslog sources beside those of real Flume 1.11. What differs on purpose is in docs/migration.md. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { configText, intercepting, pipeline } from '../support/configs.ts';
import { bodiesOf } from '../support/events.ts';
import { LENIENT_JSON, REFUSED_JSON } from '../support/json-cases.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { post, sendTcp, sendUdp } from '../support/sockets.ts';
import { ordinaryInput } from './harness/ordinary-input.ts';
import { flume } from './harness/run.ts';

const HOST = '127.0.0.1';
const ENVIRONMENT = { env: { TZ: 'Asia/Kolkata' } };
const input = ordinaryInput(20_261_224);
const times = (count, make) => Array.from({ length: count }, make);

const listenerOf = (type, port) => ({
  type,
  [type === 'http' ? 'bind' : 'host']: HOST,
  [type.startsWith('multiport') ? 'ports' : 'port']: port,
});

/** Runs the sources in one agent, feeds each in turn, and gives each one's events. */
async function run(start, sources) {
  const collector = await startAgent(pipeline());
  const ports = [];
  for (const _source of sources) ports.push(await freePort());
  const keysOf = ({ type, keys }, i) => [
    `r${i}`,
    { ...listenerOf(type, ports[i]), ...keys, ...intercepting({ type: 'static', key: 'source', value: i }) },
  ];
  const agent = await start(
    configText({
      sources: Object.fromEntries(sources.map(keysOf)),
      channels: { c1: { type: 'memory', capacity: 100_000, transactionCapacity: 1000, 'keep-alive': 0 } },
      sinks: { k1: { type: 'avro', hostname: HOST, port: collector.source().port } },
    }),
  );
  let total = 0;
  for (const [i, { feed }] of sources.entries()) {
    await agent.waitFor(new RegExp(`"ready"|SOURCE, name: r${i} started`));
    total += await feed({ host: HOST, port: ports[i] });
  }

  const events = (await collector.pull(total)).map(({ headers, body }) => ({ headers, body: body.toString('latin1') }));
  return sources.map((_, i) => events.filter(({ headers }) => headers.source === String(i)));
}

const onBoth = (sources) =>
  Promise.all([
    run((config) => flume('flume-1.11', config, [], ENVIRONMENT), sources),
    run((config) => spawnAgent(config, ENVIRONMENT), sources),
  ]);

test('the JSON handler takes and refuses the same requests, and makes the same events', async () => {
  const generated = times(300, input.jsonRequest);
  const count = generated.reduce((sum, text) => sum + text.split(/^\s*\[\s*\{|\},\s*\{/).length - 1, 0);
  const labelled = (type) => ({ headers: { 'content-type': type } });
  const wide = '[{"headers": {"a": "é"}, "body": "日本語"}]';
  async function feed(address) {
    for (const [text] of REFUSED_JSON)
      expect((await post(address, text, labelled('application/json')))[0], text).toBeOneOf([400, 500]);
    for (const text of [...generated, ...LENIENT_JSON.map(([each]) => each)])
      expect(await post(address, text, labelled('application/json')), text).toEqual([200, '']);
    await post(address, wide, labelled('text/plain; charset=UTF-8'));
    await post(address, Buffer.from(`\ufeff${wide}`, 'utf16le'), labelled('application/json; charset=UTF-16'));
    return count + LENIENT_JSON.length + 2;
  }
  const [theirs, ours] = await onBoth([{ type: 'http', feed }]);
  expect(ours).toEqual(theirs);
});

test('each syslog source makes the same events', async () => {
  const sources = ['syslogtcp', 'syslogudp', 'multiport_syslogtcp'].flatMap((type) =>
    ['none', 'all', 'priority,version', 'timestamp hostname'].map((keepFields) => {
      // The two others misread a time that has a fraction.
      const fractions = type.startsWith('multiport') ? ['', '.5', '.123', '.123456'] : [''];
      // Few enough datagrams for a socket's buffer.
      const lines = times(type === 'syslogudp' ? 150 : 500, () => input.syslogLine(fractions));
      const send = (address) =>
        type === 'syslogudp'
          ? sendUdp(address, ...lines.map((line, i) => (i % 2 ? `${line}\n` : line)))
          : sendTcp(address, `${lines.join('\n')}\n`);
      const feed = (address) => send(address).then(() => lines.length);
      return { type, keys: { keepFields, clientIPHeader: 'ip' }, lines, feed };
    }),
  );
  const [theirs, ours] = await onBoth(sources);
  for (const [i, { type, keys, lines }] of sources.entries()) {
    // Flume gives a line that it cannot parse the priority and the version of an earlier one.
    for (const [at, event] of theirs[i].entries()) {
      const { headers } = event;
      // And it keeps a host of - as "null".
      event.body = event.body.replace(/^(\S+) null /, '$1 - ');
      if (headers.timestamp === undefined) delete headers.priority;
      if (headers.timestamp === undefined || !/^<\d+>1 /.test(lines[at])) delete headers.version;
    }
    expect(ours[i], `${type}, keeping ${keys.keepFields}`).toEqual(theirs[i]);
  }
});

test.each([
  ['syslogtcp', '--tcp --octet-count'],
  ['multiport_syslogtcp', '--tcp --octet-count --rfc3164'],
  ['syslogudp', '--udp --octet-count'],
  ['syslogudp', '--udp'],
])("%s takes a stack trace and single lines from util-linux's logger %s", async (type, flags) => {
  const gateway = await startAgent(pipeline({ source: listenerOf(type, 0) }));
  const options = [
    ...flags.split(' '),
    '-n',
    HOST,
    '-P',
    String(gateway.source().port),
    '-t',
    'shop',
    '-p',
    'user.err',
  ];
  const trace = 'IOException: naïve\n\tat Shop.pay(Shop.java:7)';
  await promisify(execFile)('logger', [...options, trace]);
  const piped = promisify(execFile)('logger', options);
  piped.child.stdin.end('one\ntwo\n');
  await piped;
  const events = await gateway.pull(3);
  expect(bodiesOf(events).map((body) => body.replace(/^shop(?::| - - \[.*?\]) /, ''))).toEqual([trace, 'one', 'two']);
  for (const { headers } of events) expect(headers).toMatchObject({ Severity: '3', host: expect.any(String) });
});
