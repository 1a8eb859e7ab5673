/** Container files that Java's Avro has written go through spooldir. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { inProject, tempDir, tempFile } from '../support/files.ts';
import { java } from './harness/run.ts';

const ORDER = `{"type": "record", "name": "Order", "namespace": "my-shop.Outer$", "doc": "x", "fields": [
  {"name": "größe", "type": "long", "default": 9223372036854775807},
  {"name": "note", "type": ["string", "null"], "default": null, "aliases": ["remark"]},
  {"name": "day", "type": {"type": "int", "logicalType": "date"}, "default": "none"},
  {"name": "state", "type": {"type": "enum", "name": "State", "namespace": "", "symbols": ["été", "on-hold"]}},
  {"name": "id", "type": {"type": "fixed", "name": "other.Id", "size": 4}},
  {"name": "nothing", "type": {"type": "array", "items": {"type": "record", "name": "Empty", "fields": []}}},
  {"name": "failure", "type": {"type": "error", "name": "Failure", "fields": [{"name": "id", "type": "other.Id"}]}},
  {"name": "tags", "type": {"type": "map", "values": ["State", "Empty", "float", "double", "boolean", "bytes"]}},
  {"name": "next", "type": ["null", "int", "long", "Order"]}]}`.replaceAll('\n', '');
const LISTS =
  '{"type": "array", "items": {"type": "array", "items": {"type": "string", "avro.java.string": "String"}}}';

const WITH_CHECKSUM = ['snappy', 'bzip2', 'xz', 'zstandard-checked'];
const FILES = [
  ...['null', 'deflate', 'zstandard', ...WITH_CHECKSUM].map((codec) => [codec, codec, 300, 4000, ORDER]),
  // One block of a few megabytes.
  ...['bzip2', 'xz', 'zstandard'].map((codec) => [`large-${codec}`, codec, 2500, 1 << 24, LISTS]),
  ['nulls', 'deflate', 100, 4000, '"null"'],
];

const spooling = (spoolDir) =>
  startAgent(pipeline({ source: { type: 'spooldir', spoolDir, deserializer: 'AVRO', basenameHeader: true } }));

test("every codec and schema gives Java's records and fingerprint, and a changed byte gives nothing", async () => {
  const [good, bad] = [tempDir(), tempDir()];
  const plan = FILES.map(([name, ...rest]) => [join(good, name), ...rest].join('\t')).join('\n');
  const writer = java('spark-3.5', inProject('test/interop/java/AvroFileWriter.java'), [tempFile('plan', plan)]);
  const { code, stdout } = await writer.exited;
  expect(code).toBe(0);
  for (const codec of WITH_CHECKSUM) {
    const bytes = readFileSync(join(good, codec));
    bytes[bytes.length - 100] ^= 1;
    writeFileSync(join(bad, codec), bytes);
  }

  const events = await (await spooling(good)).pull(FILES.reduce((sum, [, , count]) => sum + count, 0));
  const reportOn = ([name]) => {
    const own = events.filter(({ headers }) => headers.basename === name);
    const hashes = new Set(own.map(({ headers }) => headers['flume.avro.schema.hash']));
    return [...hashes, ...own.map(({ body }) => body.toString('base64'))];
  };
  const reports = stdout.split('\n');
  for (const [i, file] of FILES.entries()) expect(reportOn(file), file[0]).toEqual(reports[i].split(','));

  const refusing = await spooling(bad);
  for (const codec of WITH_CHECKSUM)
    await expect.poll(refusing.logged.text).toMatch(new RegExp(`${codec} is left waiting: .* is damaged`));
  expect(refusing.counters.EventReceivedCount).toBe(0);
});
