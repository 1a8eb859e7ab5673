/** The same configuration and input go to real Flume 1.11 and to Headgate, and what comes out is compared. */
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { pushClient } from '../support/clients.ts';
import { AVRO, configText, intercepting, pipeline, textFiles } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { filesIn, tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { post, sendTcp, sendUdp } from '../support/sockets.ts';
import { flume } from './harness/run.ts';

const MEMORY = { type: 'memory', capacity: 10_000, transactionCapacity: 1000, 'keep-alive': 1 };
const ENVIRONMENT = { env: { TZ: 'Asia/Kolkata' } };
const TEXT = ['first', '', 'naïve 日本語 🙂', '  spaced  ', ...numbered(300)].join('\n');

/**
 * Runs a scenario once on each, and gives both results. A scenario makes its configuration from what it is lent: a port,
 * a directory with its files, and sinks that lead to collectors. Then it feeds the agent and gathers the result.
 */
function onBoth(files, scenario) {
  const run = async (start) => {
    const [port, directory] = [await freePort(), tempDir(files)];
    const collectors = [await startAgent(pipeline()), await startAgent(pipeline())];
    const {
      config,
      listens = true,
      gather,
    } = scenario({
      directory,
      address: { host: '127.0.0.1', port },
      sinks: collectors.map(({ source }) => ({ type: 'avro', hostname: '127.0.0.1', port: source().port })),
    });
    const agent = await start(config, listens ? [port] : []);
    const pull = async (count, which = 0) =>
      (await collectors[which].pull(count)).map(({ headers, body }) => ({ ...headers, body: body.toString() }));
    return JSON.parse(
      JSON.stringify(await gather(pull, agent))
        .replaceAll(directory, 'DIRECTORY')
        .replaceAll(`"${port}"`, '"PORT"'),
    );
  };
  return Promise.all([
    run((config, ports) => flume('flume-1.11', config, ports, ENVIRONMENT)),
    run((config) => spawnAgent(config, ENVIRONMENT)),
  ]);
}

async function expectSame(files, scenario) {
  const [theirs, ours] = await onBoth(files, scenario);
  expect(ours).toEqual(theirs);
}

const through = (source, [sink]) => pipeline({ source, channel: MEMORY, sink });

test('spooldir', () =>
  expectSame(
    { 'a.log': TEXT, 'skip.tmp': 'no\n', 'sub/b.log': 'abcdefghijklmnopqrstuvwxyz 日本語 0123456789\n' },
    ({ directory, sinks }) => ({
      config: through(
        {
          type: 'spooldir',
          spoolDir: directory,
          fileHeader: true,
          basenameHeader: true,
          recursiveDirectorySearch: true,
          ignorePattern: '.*\\.tmp',
          'deserializer.maxLineLength': 29,
          fileSuffix: '.done',
        },
        sinks,
      ),
      listens: false,
      async gather(pull) {
        const events = await pull(306);
        await expect
          .poll(() => Object.keys(filesIn(directory)).filter((name) => name[0] !== '.'))
          .toEqual(['a.log.done', 'skip.tmp', 'sub/b.log.done']);
        return events.toSorted((a, b) => a.file.localeCompare(b.file));
      },
    }),
  ));

test('TAILDIR', () =>
  expectSame({ 'a.log': `${TEXT}\r\nunfinished`, 'other.txt': 'no\n' }, ({ directory, sinks }) => ({
    config: through(
      {
        type: 'TAILDIR',
        filegroups: 'g',
        'filegroups.g': `${directory}/.*\\.log`,
        'headers.g.app': 'shop',
        fileHeader: true,
        byteOffsetHeader: true,
        positionFile: `${directory}/p.json`,
      },
      sinks,
    ),
    listens: false,
    gather: (pull) => pull(304),
  })));

test('exec', () =>
  expectSame({ text: `${TEXT}\r\nlone\rend` }, ({ directory, sinks }) => ({
    config: through({ type: 'exec', shell: '/bin/sh -c', command: `cat ${directory}/text | grep -v '^1'` }, sinks),
    listens: false,
    gather: (pull) => pull(195),
  })));

test('netcat', () =>
  expectSame({}, ({ address, sinks }) => ({
    config: through({ type: 'netcat', bind: address.host, port: address.port }, sinks),
    gather: async (pull) => [await sendTcp(address, `${TEXT}\n`), await pull(304)],
  })));

test('http', () =>
  expectSame({}, ({ address, sinks }) => ({
    config: through({ type: 'http', bind: address.host, port: address.port }, sinks),
    async gather(pull) {
      const bodies = [
        '[]',
        '[{"headers":{"a":"é","n":1.50,"t":true},"body":"日本語"},{"body":7},{"headers":{}}]',
        "[{body:'lenient'}]",
        '[{"body":',
        '{"body":"x"}',
      ];
      const statuses = [];
      for (const body of bodies)
        statuses.push((await post(address, body, { headers: { 'content-type': 'application/json' } }))[0]);
      return [statuses, await pull(4)];
    },
  })));

const today = new Date()
  .toUTCString()
  .replace(/^\w+, 0?(\d+) (\w+).*/, (_, day, month) => `${month} ${day.padStart(2)}`);
// The invalid line comes first, because Flume would give it headers left over from the line before.
const SYSLOG = [
  'no priority at all',
  `<34>${today} 02:14:15 web-1.example su[7]: 'su root' failed, naïvely`,
  '<165>1 2003-10-11T22:14:15Z host.example app - ID47 [a b="c"] message',
  '<0>1 2003-08-24T05:14:15-07:00 10.1.2.3 app 8710 - - x',
];

test.each([
  ['syslogtcp', 'none'],
  ['syslogtcp', 'priority timestamp'],
  ['multiport_syslogtcp', 'none'],
  ['multiport_syslogtcp', 'all'],
])('%s, keeping %s', (type, keepFields) =>
  expectSame({}, ({ address, sinks }) => ({
    config: through(
      {
        type,
        host: address.host,
        keepFields,
        clientIPHeader: 'ip',
        ...(type === 'syslogtcp' ? { port: address.port } : { ports: address.port, portHeader: 'port' }),
      },
      sinks,
    ),
    gather: (pull) => sendTcp(address, `${SYSLOG.join('\n')}\n`).then(() => pull(4)),
  })),
);

test('syslogudp', () =>
  expectSame({}, ({ address, sinks }) => ({
    config: through({ type: 'syslogudp', ...address }, sinks),
    listens: false,
    async gather(pull, agent) {
      await agent.waitFor(/"ready"|SOURCE, name: r1 started/);
      await sendUdp(address, ...SYSLOG.slice(1));
      return pull(3);
    },
  })));

test('interceptors and multiplexing', () =>
  expectSame({}, ({ address, sinks }) => ({
    config: configText({
      sources: {
        r1: {
          ...AVRO,
          port: address.port,
          channels: 'c1 c2',
          ...intercepting(
            { type: 'regex_filter', regex: '(?i)^debug\\b', excludeEvents: true },
            { type: 'timestamp', preserveExisting: true },
            { type: 'static', key: 'site', value: 'berlin' },
            { type: 'host', hostHeader: 'agent' },
            { type: 'search_replace', searchPattern: '(\\d{4})\\d++(?<last>x?)$', replaceString: '$1\\$-$2' },
            {
              type: 'regex_extractor',
              regex: '^(\\p{Upper}+) \\[(.+?)\\]',
              serializers: 'a b',
              'serializers.a.name': 'level',
              'serializers.b.name': 'timestamp',
              'serializers.b.type': 'org.apache.flume.interceptor.RegexExtractorInterceptorMillisSerializer',
              'serializers.b.pattern': 'dd/MMM/yyyy:HH:mm:ss',
            },
            { type: 'remove_header', withName: 'a', fromList: 'b, c', matching: 'x-.*' },
          ),
          'selector.type': 'multiplexing',
          'selector.header': 'level',
          'selector.mapping.ERROR': 'c1 c2',
          'selector.default': 'c1',
          'selector.optional.WARN': 'c2',
        },
      },
      channels: { c1: MEMORY, c2: MEMORY },
      sinks: { k1: sinks[0], k2: { ...sinks[1], channel: 'c2' } },
    }),
    async gather(pull) {
      const headers = { timestamp: '5', a: '', c: '', 'x-y': '', 'ax-': 'kept', site: 'paris' };
      const bodies = [
        'Debug x',
        'ERROR [21/Dec/2026:14:03:07] card 41111111x',
        'WARN [01/Jan/1999:00:00:00] slow',
        'debugé 123456',
      ];
      await pushClient(address).send(bodies.map((body) => ({ headers, body })));
      return [await pull(3), await pull(2, 1)];
    },
  })));

test.each(['file_roll', 'hdfs'])('the files of %s', (type) =>
  expectSame({}, ({ address, directory }) => {
    const escapes = {
      'hdfs.filePrefix': '%{app}-%y%j-%a-%b-%e-%l%p%z',
      'hdfs.round': true,
      'hdfs.roundUnit': 'minute',
      'hdfs.roundValue': 7,
      'hdfs.timeZone': 'America/St_Johns',
    };
    const hdfs = textFiles(`${directory}/%Y/%m/%d/%H%M/%s`, {
      ...escapes,
      'hdfs.rollCount': 3,
      'hdfs.idleTimeout': 1,
      'hdfs.fileSuffix': '.txt',
      serializer: 'header_and_text',
    });
    const fileRoll = {
      type,
      'sink.directory': directory,
      'sink.rollInterval': 0,
      'sink.pathManager.prefix': 'p',
      'sink.pathManager.extension': 'txt',
    };
    return {
      config: through({ ...AVRO, port: address.port }, [type === 'hdfs' ? hdfs : fileRoll]),
      async gather() {
        const headersAt = (i) => ({
          timestamp: String(1_783_000_000_000 + (i >> 2) * 50_000_000),
          app: 'shop',
          k: 'é',
          id: String(i),
        });
        await pushClient(address).send(
          eventsOf(...numbered(10)).map(({ body }, i) => ({ body, headers: headersAt(i) })),
        );
        const finished = () => Object.entries(filesIn(directory)).filter(([name]) => name.endsWith('.txt'));
        await expect
          .poll(
            () =>
              finished()
                .map(([, content]) => content)
                .join('')
                .split('\n').length,
          )
          .toBe(11);
        return finished().map(([name, content]) => [name.replace(/\d{13}/, 'N'), content.toString()]);
      },
    };
  }),
);
