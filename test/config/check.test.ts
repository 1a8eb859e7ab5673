import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { load } from '../support/agent.ts';
import { AVRO, configText, intercepting, pipeline, SPARK, textFiles } from '../support/configs.ts';
import { inProject, savedForms, tempDir, textsIn } from '../support/files.ts';
import { headgate, launchAgent } from '../support/processes.ts';

const described = ({ problems }) =>
  problems.map(({ severity, key, cause, remedy }) => `${severity} ${key}: ${cause}; ${remedy}`);

test.each([
  [pipeline({ source: { port: 'abc' } }), /^error a1.sources.r1.port: "abc" is not a whole number from 0 to 65535/],
  [pipeline({ source: { type: 'avro', port: 1 } }), /^error a1.sources.r1.bind: this key is required/],
  [pipeline({ channel: { type: 'memroy' } }), /^error a1.channels.c1.type: .* did you mean memory\?/],
  [pipeline({ channel: { type: 'memory # fast' } }), /^error .* move the comment/],
  [pipeline({ channel: { capacity: '"100"' } }), /^error .* remove the quotes/],
  [pipeline({ channel: { capacty: 5 } }), /^warning a1.channels.c1.capacty: .* did you mean capacity\?/],
  [pipeline({ channel: { 'encryption.activeKey': 'k' } }), /^error .* does not encrypt/],
  [pipeline({ sink: { channel: 'c2' } }), /^error a1.sinks.k1.channel: the agent has no channel c2; did you mean c1\?/],
  [pipeline({ source: { channels: 'c1 other' } }), /^warning a1.sources.r1.channels: the agent has no channel other/],
  [pipeline().replace('k1.channel', 'k1.channels'), /^error a1.sinks.k1.channels: .* write channel/],
  [pipeline({ sink: { type: 'avro', hostname: 'h', port: 1, batchSize: 5 } }), /^warning .* did you mean batch-size\?/],
  [pipeline({ sink: { type: 'job', module: './none.ts' } }), /^error a1.sinks.k1.module: there is no file .*none.ts/],
  [`${pipeline()}\na1.sinks.k9.type = logger`, /^warning a1.sinks.k9.type: k9 is not in a1.sinks/],
  [`${pipeline()}\nal.sinks.k1.timeout = 5`, /^warning .* did you mean a1.sinks.k1.timeout\?/],
  [`${pipeline()}\na1.source.r1.threads = 5`, /^warning a1.source.r1.threads: an agent has no key/],
  [`${pipeline()}\na2.channels = c`, /^error .* several agents; choose one with -n: a1, a2/],
  [
    pipeline({ channel: { type: 'memory', transactionCapacity: 500 } }),
    /^error .* more than the channel's capacity of 100/,
  ],
  [
    pipeline({ channel: { type: 'memory' }, sink: { type: 'null', batchSize: 101 } }),
    /^warning a1.sinks.k1.batchSize: 101 is more than/,
  ],
  [pipeline({ source: { ssl: 'yes' } }), /^warning .* neither true nor false/],
  [pipeline({ source: { ssl: true } }), /^error a1.sources.r1.keystore: ssl needs a keystore/],
  [pipeline({ source: { ipFilter: true, ipFilterRules: 'allow:ip:10.0.0.0/8' } }), /^error .* would match nothing/],
  [pipeline({ source: { 'selector.optional': 'c2' } }), /^error .* c2 is not one of this source's channels/],
  [pipeline({ source: { 'interceptors.i1.type': 'host' } }), /^warning .* i1 is not in a1.sources.r1.interceptors/],
  [pipeline({ source: intercepting({ type: 'regex_filter', regex: '\\Ga' }) }), /^error .*i0.regex: \\G cannot/],
  [
    pipeline({ source: { type: 'TAILDIR', filegroups: 'g', 'filegroups.g': '/x/*.log' } }),
    /^error .* not a glob: write .\*.log/,
  ],
  [pipeline({ sink: textFiles('/x', { 'hdfs.kerberosPrincipal': 'me' }) }), /^error .* does not do Kerberos/],
  [pipeline({ sink: textFiles('/x', { rollCount: 5 }) }), /^warning .* did you mean hdfs.rollCount\?/],
  [pipeline({ sink: textFiles('/x', { 'hdfs.serializer': 'text' }) }), /^warning .* did you mean serializer\?/],
  [pipeline({ sink: textFiles('/x', { 'hdfs.codeC': 'gzip' }) }), /^error .* a DataStream is not compressed/],
  [
    pipeline({ sink: { type: 'http', endpoint: 'ftp://me:secret@x' } }),
    /^error a1.sinks.k1.endpoint: this is not an http or https URL; [^@]*$/,
  ],
  [
    configText({ sinkgroups: { g: { sinks: 'k1' } } }),
    /^error a1.sinkgroups.g.processor.type: the sink processor has no type/,
  ],
  ['{"sources": []}', /^error .* defines no agent/],
  [Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0]), /^error .* not text/],
])('a problem has its place, its cause and a remedy (%#)', async (text, expected) => {
  expect(described(await load(text))).toEqual([expect.stringMatching(expected)]);
});

test("Flume's class names, any case of an alias, and its tuning keys pass without a word", async () => {
  const text = configText({
    sources: { r1: { ...AVRO, type: 'AVRO', threads: 4 } },
    channels: { c1: { type: 'org.apache.flume.channel.file.FileChannel', checkpointInterval: 1, checkpointDir: '/x' } },
    sinks: { k1: { ...SPARK, type: 'org.apache.spark.streaming.flume.sink.SparkSink' } },
  });
  expect(described(await load(text))).toEqual([]);
});

test.each(Object.entries(savedForms(pipeline({ sink: { group: 'größe' } }))))(
  'a file in %s reads like a clean one',
  async (_, bytes) => {
    const { plan, problems } = await load(bytes);
    expect([plan.sources.length, plan.sinks[0].group, problems]).toEqual([1, 'größe', []]);
  },
);

test("Flume's old data is reported, and left as it is", async () => {
  const dataDirs = tempDir({ 'log-1': 'events', 'log-1.meta': '' });
  expect(described(await load(pipeline({ channel: { type: 'file', dataDirs } })))).toEqual([
    expect.stringMatching(/^warning .*left untouched.*to drain them/),
  ]);
  expect(textsIn(dataDirs)).toEqual(['events', '']);
});

test('a Latin-1 file is read as such, and says so', async () => {
  const loaded = await load(Buffer.from(pipeline({ sink: { group: 'größe' } }), 'latin1'));
  expect([loaded.plan.sinks[0].group, ...described(loaded)]).toEqual([
    'größe',
    expect.stringContaining('read as ISO-8859-1'),
  ]);
});

test('check and agent both report every problem with its line, and exit with 1', async () => {
  const agent = launchAgent(pipeline({ source: { port: 'x' }, channel: { capacity: -1 } }));
  const check = await headgate(['check', '-f', agent.file]).exited;
  const { code, stderr } = await agent.exited;
  expect([check.code, code]).toEqual([1, 1]);
  for (const output of [check.stdout, stderr]) {
    expect(output).toContain(`${agent.file}:4 a1.sources.r1.port\n  error: "x" is not`);
    expect(output).toContain(`${agent.file}:8 a1.channels.c1.capacity\n  error:`);
  }
  expect(readdirSync(agent.directory)).toEqual(['flume.conf']);
});

test('check draws the topology, or gives JSON, and opens nothing', async () => {
  const cwd = tempDir({
    'a.conf': configText({
      sinks: { k1: SPARK, k2: { type: 'null', group: 'g' } },
      channels: { c1: { type: 'file', dataDirs: 'data' } },
    }),
  });
  expect(await headgate(['check', '-f', 'a.conf'], { cwd }).exited).toMatchObject({
    code: 0,
    stdout: [
      'r1 (avro 127.0.0.1:0) ───▶ c1 (sqlite) ─┬─▶ k1 (spark 127.0.0.1:0)',
      '                                        └─▶ k2 (null), group g',
      '',
      'Agent a1 would run: no problems.\n',
    ].join('\n'),
  });
  const { stdout } = await headgate(['check', '-f', 'a.conf', '--json'], { cwd }).exited;
  expect(JSON.parse(stdout)).toMatchObject({
    ok: true,
    agent: 'a1',
    problems: [],
    sinks: [{ name: 'k1' }, { group: 'g' }],
  });
  expect(readdirSync(cwd)).toEqual(['a.conf']);
});

test.each(readdirSync(inProject('config')))('config/%s has no problems', async (name) => {
  const { stdout } = await headgate(['check', '-f', inProject(`config/${name}`)]).exited;
  expect(stdout).toMatch(/would run: no problems/);
});
