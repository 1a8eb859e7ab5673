import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import avro from 'avro-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { deadLettersIn, startAgent } from '../../support/agent.ts';
import { pipeline, textFiles } from '../../support/configs.ts';
import { awkwardEvents, eventsOf, fingerprints } from '../../support/events.ts';
import { filesIn, tempDir, textsIn } from '../../support/files.ts';

const at = (iso, headers = {}, body = 'x') => ({ headers: { timestamp: String(Date.parse(iso)), ...headers }, body });
const withoutCounters = (directory) => Object.keys(filesIn(directory)).map((name) => name.replace(/\.\d{4,}/, '.N'));

/** Sends the events through the sink, and stops the agent. */
async function written(sink, events) {
  const gateway = await startAgent(pipeline({ sink }));
  await gateway.send(events);
  await gateway.stop();
  return deadLettersIn(gateway.directory);
}

describe('hdfs', () => {
  test("sorts events into directories by time and header, under Flume's names", async () => {
    const out = tempDir();
    const keys = {
      'hdfs.timeZone': 'Asia/Shanghai',
      'hdfs.round': true,
      'hdfs.roundUnit': 'minute',
      'hdfs.roundValue': 10,
      'hdfs.filePrefix': '%{app}-',
      'hdfs.fileSuffix': '.log',
    };
    await written(textFiles(`${out}/%Y%m%d/%H%M/`, keys), [
      at('2026-01-01T16:09Z', { app: 'a' }, '1'),
      at('2026-01-01T16:10Z'),
      at('2026-01-01T16:00Z', { app: 'a' }, '2'),
    ]);
    expect([withoutCounters(out), textsIn(out)]).toEqual([
      ['20260102/0000/a-.N.log', '20260102/0010/-.N.log'],
      ['1\n2\n', 'x\n'],
    ]);
  });

  test.each([
    [{ 'hdfs.rollCount': 2 }, ['aa\nb\n', 'c\nd\n', 'e\n']],
    [{ 'hdfs.rollSize': 2 }, ['aa\n', 'b\nc\n', 'd\ne\n']],
    [{ 'serializer.appendNewline': false }, ['aabcde']],
  ])('with %j', async (keys, texts) => {
    const out = tempDir();
    await written(textFiles(out, keys), eventsOf('aa', 'b', 'c', 'd', 'e'));
    expect(textsIn(out)).toEqual(texts);
  });

  test.each(['hdfs.rollInterval', 'hdfs.idleTimeout'])('a file has its in-use name until %s ends it', async (key) => {
    const [out, clock] = [tempDir(), new ManualClock(1_000_000)];
    const gateway = await startAgent(pipeline({ sink: textFiles(out, { [key]: 30, 'hdfs.inUsePrefix': '_' }) }), {
      clock,
    });
    await gateway.send(eventsOf('a'));
    await expect.poll(() => clock.pending).toEqual([30_000]);
    expect([gateway.status().depth, withoutCounters(out), textsIn(out)]).toEqual([0, ['_FlumeData.N.tmp'], ['a\n']]);
    clock.advance(30_000);
    await expect.poll(() => withoutCounters(out)).toEqual(['FlumeData.N']);
  });

  test('past maxOpenFiles the file used longest ago is closed', async () => {
    const out = tempDir();
    const gateway = await startAgent(
      pipeline({ sink: textFiles(`${out}/%{d}`, { 'hdfs.maxOpenFiles': 2, 'hdfs.batchSize': 1 }) }),
    );
    await gateway.send([...'abac'].map((d) => ({ headers: { d }, body: d })));
    await expect.poll(() => withoutCounters(out)).toEqual(['a/FlumeData.N.tmp', 'b/FlumeData.N', 'c/FlumeData.N.tmp']);
  });

  test('a header cannot lead a path out of its directory', async () => {
    const root = tempDir();
    const events = [
      ['../../up', ''],
      ['.', '.'],
      ['/etc', '\0\n'],
      ['a/b', ''],
    ].map(([a, b]) => ({ headers: { a, b }, body: '' }));
    await written(textFiles(`${root}/in/side/%{a}%{b}`, { 'hdfs.filePrefix': 'f' }), events);
    expect(withoutCounters(root)).toEqual(
      ['%2E%2E/%2E%2E/up', '%2E%2E', 'a/b', 'etc%00%0A'].map((path) => `in/side/${path}/f.N`),
    );
  });

  test('an event that no path can be made for becomes a dead letter, and the rest flow', async () => {
    const out = tempDir({ '1970/file': '' });
    const events = [
      { body: 'no time' },
      at(0, { timestamp: 'soon' }, 'bad time'),
      at('1970-06', { d: 'x'.repeat(300) }, 'long'),
      at('1970-06', { d: 'file' }, 'in a file'),
      at('1970-06'),
    ];
    const dead = await written(textFiles(`${out}/%Y/%{d}`), events);
    expect(dead.map(({ body }) => body)).toEqual(['no time', 'bad time', 'long', 'in a file']);
    expect([dead[0].reason, textsIn(out)]).toEqual([
      expect.stringContaining('add a timestamp interceptor'),
      ['x\n', ''],
    ]);
  });

  test('an outage makes no dead letters', async () => {
    const root = tempDir({ out: 'a file where the directory should be' });
    const gateway = await startAgent(pipeline({ sink: textFiles(`${root}/out/%{d}`) }));
    await gateway.send(eventsOf('a'));
    await expect.poll(gateway.logged.text).toContain('cannot deliver');
    rmSync(join(root, 'out'));
    await gateway.drained();
    await gateway.stop();
    expect([textsIn(root), deadLettersIn(gateway.directory)]).toEqual([['a\n'], []]);
  });

  test('each append to a gzip file is whole', async () => {
    const out = tempDir();
    const keys = {
      'hdfs.fileType': 'CompressedStream',
      'hdfs.codeC': 'GZIP',
      'hdfs.batchSize': 1,
      serializer: 'HEADER_AND_TEXT',
    };
    await written(textFiles(out, keys), [{ headers: { b: '2', a: '1' }, body: 'x' }, { body: 'y' }]);
    expect([withoutCounters(out), String(gunzipSync(Object.values(filesIn(out))[0]))]).toEqual([
      ['FlumeData.N.gz'],
      '{a=1, b=2} x\n{} y\n',
    ]);
  });

  const decoded = (out) =>
    Promise.all(Object.keys(filesIn(out)).map((name) => avro.createFileDecoder(join(out, name)).toArray()));

  test.each(['null', 'deflate'])('avro-js reads an avro_event file (%s)', async (codec) => {
    const out = tempDir();
    await written(
      textFiles(out, { serializer: 'avro_event', 'serializer.compressionCodec': codec, 'hdfs.batchSize': 3 }),
      awkwardEvents(),
    );
    expect(fingerprints((await decoded(out))[0])).toEqual(fingerprints(awkwardEvents()));
  });

  test('bodies that are Avro already get a file for each schema, and one that does not fit is set aside', async () => {
    const out = tempDir();
    const datum = (schema, ...bytes) => ({
      headers: { 'flume.avro.schema.literal': schema },
      body: Buffer.of(...bytes),
    });
    const events = [
      datum('"int"', 2),
      datum('"string"', 2, 97),
      datum('"int"', 4, 4),
      datum('{', 0),
      { body: 'none' },
      datum('"int"', 6),
    ];
    const dead = await written(
      textFiles(out, { serializer: 'org.apache.flume.sink.hdfs.AvroEventSerializer$Builder' }),
      events,
    );
    expect([await decoded(out), dead.length]).toEqual([[[1, 3], ['a']], 3]);
  });

  const withSchemaAt = (url) => ({ headers: { 'flume.avro.schema.url': url }, body: Buffer.of(2) });

  /** Answers with the status that the path names, or else with the next of `statuses`. */
  async function schemaServer(...statuses) {
    const server = createServer(({ url }, response) =>
      response.writeHead(Number.parseInt(url.slice(1), 10) || statuses.shift()).end('"int"'),
    ).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}`;
  }

  test('an event whose schema URL names no schema is a dead letter, and the rest flow', async () => {
    const [out, schemas, web] = [tempDir(), tempDir({ good: '"int"', text: 'a secret' }), await schemaServer()];
    const files = ['none', '', 'good/below', 'text', 'nul\0'].map((name) => `file://${schemas}/${name}`);
    const bad = [...files, `${web}/404?token=secret`, 'http://', 'gopher://127.0.0.1/schema'];
    const events = [...bad, `file://${schemas}/good`, `${web}/200`].map(withSchemaAt);
    const dead = await written(textFiles(out, { serializer: 'avro_datum' }), events);
    expect(dead.map(({ reason }) => reason)).toEqual(
      bad.map(() => expect.stringContaining('cannot read the schema at')),
    );
    expect([await decoded(out), JSON.stringify(dead)]).toEqual([[[1], [1]], expect.not.stringContaining('secret')]);
  });

  test('a schema server that is down, or a schemaURL that is wrong, makes no dead letters', async () => {
    const [out, schemaURL] = [tempDir(), join(tempDir(), 'late')];
    const gateway = await startAgent(
      pipeline({ sink: textFiles(out, { serializer: 'avro_datum', 'serializer.schemaURL': schemaURL }) }),
    );
    await gateway.send([withSchemaAt(`${await schemaServer(503, 200)}/schema`), { body: Buffer.of(2) }]);
    await expect.poll(() => gateway.agent.sinks.get('k1').health.lastError?.message).toContain('no such file');
    writeFileSync(schemaURL, '"int"');
    await gateway.stop();
    expect([await decoded(out), deadLettersIn(gateway.directory)]).toEqual([[[1], [1]], []]);
  });
});

test.each([
  [true, awkwardEvents()],
  [false, awkwardEvents()],
  [false, eventsOf('', '')],
])('file_roll writes each body byte for byte, with appendNewline=%s', async (appendNewline, events) => {
  const out = tempDir();
  await written({ type: 'file_roll', 'sink.directory': out, 'sink.serializer.appendNewline': appendNewline }, events);
  const expected = Buffer.concat(events.flatMap(({ body }) => [body, Buffer.from(appendNewline ? '\n' : '')]));
  expect(Buffer.concat(Object.values(filesIn(out))).equals(expected)).toBe(true);
});

test('file_roll names a file by its prefix, start and number', async () => {
  const out = join(tempDir(), 'new');
  const keys = { 'sink.pathManager.prefix': 'p', 'sink.pathManager.extension': 'log' };
  await written({ type: 'file_roll', 'sink.directory': out, ...keys }, eventsOf('a'));
  expect(Object.keys(filesIn(out))).toEqual([expect.stringMatching(/^p\d{13}-1\.log$/)]);
});
