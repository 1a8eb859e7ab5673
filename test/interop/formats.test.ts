import { join } from 'node:path';
import { expect, test } from 'vitest';
import { JavaRegex } from '../../src/config/dialect/regex.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { REGEX_CASES } from '../config/dialect/regex-cases.ts';
import { deadLettersIn, startAgent } from '../support/agent.ts';
import { AVRO, configText, textFiles } from '../support/configs.ts';
import { awkwardEvents, numbered } from '../support/events.ts';
import { filesIn, tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { java, readWithHadoop } from './harness/run.ts';

/** Each is delivered by itself, so it makes one block: of one byte, and on up to several megabytes. */
function batchesOfEverySize() {
  const random = seededRandom(SEED);
  const noise = (length) => Buffer.from(Uint8Array.from({ length }, () => random(256)));
  return [
    [Buffer.alloc(0)],
    [Buffer.from('x')],
    awkwardEvents().map(({ body }) => body),
    numbered(1000).map((id) => Buffer.from(id.padEnd(1024, ` ${id}`))),
    // At the edge of a bzip2 block; the pattern is one that its first stage makes longer.
    [Buffer.alloc(699_999, 'aaaabbbb')],
    [noise(1_400_001)],
    [Buffer.alloc(5_000_000)],
  ];
}

/** Runs these sinks side by side, and gives the events that each got. */
async function writeEverySize(out: string, variants) {
  const sinks = Object.entries(variants).map(([name, keys]) => [
    name,
    { ...textFiles(`${out}/${name}`, keys), group: name },
  ]);
  const gateway = await startAgent(configText({ sources: { r1: AVRO }, sinks: Object.fromEntries(sinks) }));
  const sent = [];
  for (const bodies of batchesOfEverySize()) {
    const events = bodies.map((body, i) => ({ body, headers: { timestamp: String(1e12 + sent.length + i) } }));
    sent.push(...events);
    await gateway.send(events);
    await gateway.drained();
  }
  await gateway.stop();
  return sent;
}

test.each(['', 'gzip', 'deflate', 'bzip2', 'snappy'])(
  "Hadoop's own reader opens our SequenceFiles and streams, with blocks of every size (%s)",
  async (codec) => {
    const out = tempDir();
    const compressed = codec ? { 'hdfs.codeC': codec } : {};
    const sequence = { ...compressed, 'hdfs.fileType': 'SequenceFile', 'hdfs.fileSuffix': '.seq' };
    const variants = {
      writable: sequence,
      text: { ...sequence, 'hdfs.writeFormat': 'Text' },
      stream: { ...compressed, 'hdfs.fileType': codec ? 'CompressedStream' : 'DataStream' },
    };
    const events = await writeEverySize(out, variants);

    const read = await readWithHadoop(`file://${out}/`);
    const lines = Buffer.concat(events.flatMap(({ body }) => [body, Buffer.from('\n')]));
    for (const variant of Object.keys(variants)) {
      const found = read.filter(({ name }) => name.includes(`${variant}/`));
      const expected =
        variant === 'stream'
          ? [{ key: '-', content: lines }]
          : events.map(({ headers, body }) => ({ key: headers.timestamp, content: body }));
      const isSame =
        found.length === expected.length &&
        expected.every(({ key, content }, i) => found[i].key === key && found[i].content.equals(content));
      expect({ variant, isSame }).toEqual({ variant, isSame: true });
    }
  },
);

/** The records of the files below a directory, as Java's Avro decodes and encodes them again. */
async function readWithAvro(directory: string) {
  const paths = Object.keys(filesIn(directory)).map((name) => join(directory, name));
  const { code, stdout } = await java('avro', 'AvroFileReader', ['read', ...paths]).exited;
  expect(code).toBe(0);
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => Buffer.from(line, 'base64'));
}

test.each(['null', 'deflate', 'bzip2', 'snappy'])(
  "Java's Avro opens our containers, with blocks of every size (%s)",
  async (codec) => {
    const out = tempDir();
    const events = await writeEverySize(out, {
      k1: { serializer: 'avro_event', 'serializer.compressionCodec': codec },
    });
    expect(Buffer.concat(await readWithAvro(out)).equals(EventBatch.of(events).bytes)).toBe(true);
  },
);

test("schemas that Java's Avro parses are accepted, and it reads the files", async () => {
  const record = (fields: string, more = '') => `{"type": "record", "name": "R", ${more} "fields": [${fields}]}`;
  const int = '{"name": "a", "type": "int"}';
  const cases = [
    [`/* a licence */ ${record(`${int} // a remark\n`)}`, 2],
    [`${record(int)};`, 2],
    [record('{"name": "größe", "type": "int", "order": "DESCENDING"}', '"namespace": "my-company.1st",'), 2],
    [record('{"name": "a", "type": "double", "default": "NaN"}'), 0, 0, 0, 0, 0, 0, 0, 0],
    [record('{"name": "a", "type": {"type": "record", "name": "In", "fields": []}, "default": {"extra": 1}}')],
    [record('{"name": "a", "type": ["null", "R"]}', '"namespace": "n",'), 2, 0],
    [
      record(
        '{"name": "a", "type": {"type": "enum", "name": "E", "namespace": "", "symbols": ["é"]}}, {"name": "b", "type": "E"}',
        '"namespace": "n",',
      ),
      0,
      0,
    ],
    [record('{"name": "a", "type": ["int", {"type": "enum", "name": "E", "symbols": []}]}'), 0, 2],
    [record('{"name": "a", "type": {"type": "array", "items": []}}'), 0],
    [record(`{"name": "z", "type": {"type": "fixed", "name": "F", "size": 0}}, ${int}`), 2],
    [record('{"name": "a", "type": {"type": "long", "logicalType": "no-such"}}').replace('record', 'error'), 2],
  ].map(([schema, ...bytes]) => ({ headers: { 'flume.avro.schema.literal': schema }, body: Buffer.of(...bytes) }));
  const schemas = cases.map(({ headers }) => Buffer.from(headers['flume.avro.schema.literal']).toString('base64'));
  expect(await java('avro', 'AvroFileReader', ['parse', ...schemas]).exited).toMatchObject({ code: 0 });

  const out = tempDir();
  const gateway = await startAgent(configText({ sinks: { k1: textFiles(out, { serializer: 'avro_datum' }) } }));
  await gateway.send(cases);
  await gateway.stop();
  expect([deadLettersIn(gateway.directory), await readWithAvro(out)]).toEqual([[], cases.map(({ body }) => body)]);
});

test('patterns find what they find in Java', async () => {
  const random = seededRandom(SEED);
  const pick = (...choices) => choices[random(choices.length)];
  const atom = (depth) =>
    pick(
      'a',
      'B',
      'é',
      '.',
      '\\s',
      '\\w',
      '\\W',
      '\\n',
      '[^a]',
      '[a-z&&[^b]]',
      '\\p{Lower}',
      depth > 0 ? `(?${pick(':', '>', 'i:', 's:')}${sequence(depth - 1)}|b)` : '\\d',
    );
  const piece = (depth) =>
    random(5) === 0
      ? pick('^', '$', '\\b', '\\Z', '(?m)', '(?i)', '(?<!a)') + atom(0)
      : atom(depth) + pick('', '', '', '*', '+', '??', '++', '{1,2}');
  const sequence = (depth) => Array.from({ length: random(3) }, () => piece(depth)).join('') + atom(0);
  const text = () =>
    Array.from({ length: random(8) }, () => pick('a', 'b', 'A', 'B', 'é', 'É', ' ', '\n', '\r\n', '1')).join('');
  const cases = [
    ...REGEX_CASES,
    ...Array.from({ length: 5000 }, () => [`(${sequence(2)})${pick('', '$', '\\b')}`, text()]),
  ];

  const base64 = (value) => (value === undefined ? '-' : Buffer.from(value).toString('base64'));
  const input = cases.map(([pattern, subject]) => `${base64(pattern)},${base64(subject)}\n`).join('');
  const theirs = (await java('hadoop', 'JavaDialect', [], { input }).exited).stdout.split('\n');
  const differing = cases.filter(
    ([pattern, subject], i) => (new JavaRegex(pattern).find(subject)?.map(base64).join() ?? 'none') !== theirs[i],
  );
  expect(differing.slice(0, 5)).toEqual([]);
});
