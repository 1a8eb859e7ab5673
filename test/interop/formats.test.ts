import { expect, test } from 'vitest';
import { JavaRegex } from '../../src/config/dialect/regex.ts';
import { REGEX_CASES } from '../config/dialect/regex-cases.ts';
import { startAgent } from '../support/agent.ts';
import { AVRO, configText, textFiles } from '../support/configs.ts';
import { awkwardEvents, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { java, readWithHadoop } from './harness/run.ts';

test("Hadoop's own reader opens our SequenceFiles and compressed files", async () => {
  const out = tempDir();
  const codecs = ['gzip', 'deflate', 'bzip2', 'snappy'];
  const sequence = { 'hdfs.fileType': 'SequenceFile', 'hdfs.fileSuffix': '.seq' };
  const variants = {
    writable: sequence,
    text: { ...sequence, 'hdfs.writeFormat': 'Text' },
    ...Object.fromEntries(codecs.map((codec) => [`block-${codec}`, { ...sequence, 'hdfs.codeC': codec }])),
    ...Object.fromEntries(
      codecs.map((codec) => [`stream-${codec}`, { 'hdfs.fileType': 'CompressedStream', 'hdfs.codeC': codec }]),
    ),
  };
  const sinks = Object.entries(variants).map(([name, keys]) => [
    name,
    { ...textFiles(`${out}/${name}`, keys), group: name, 'hdfs.batchSize': 200 },
  ]);
  const gateway = await startAgent(configText({ sources: { r1: AVRO }, sinks: Object.fromEntries(sinks) }));
  const events = [...awkwardEvents(), ...eventsOf(...numbered(500))].map(({ body }, i) => ({
    body,
    headers: { timestamp: String(1e12 + i) },
  }));
  await gateway.send(events);
  await gateway.drained();
  await gateway.stop();

  const read = await readWithHadoop(`file://${out}/`);
  const lines = Buffer.concat(events.flatMap(({ body }) => [body, Buffer.from('\n')]));
  for (const variant of Object.keys(variants)) {
    const found = read.filter(({ name }) => name.includes(`${variant}/`));
    const expected = variant.startsWith('stream')
      ? [{ key: '-', content: lines }]
      : events.map(({ headers, body }) => ({ key: headers.timestamp, content: body }));
    const isSame =
      found.length === expected.length &&
      expected.every(({ key, content }, i) => found[i].key === key && found[i].content.equals(content));
    expect({ variant, isSame }).toEqual({ variant, isSame: true });
  }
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
