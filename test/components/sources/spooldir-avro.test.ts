/** The files here are put together by hand. The interop suite has those of Java's Avro, in every codec. */
import { open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { parseLeniently } from '../../../src/base/avro/lenient-schema.ts';
import { AvroWriter } from '../../../src/base/avro/writer.ts';
import { openContainer } from '../../../src/components/serializers/containers/avro-container-reader.ts';
import { bzip2 } from '../../../src/components/serializers/containers/bzip2.ts';
import { int32, snappy } from '../../../src/components/serializers/containers/compression.ts';
import { writeHeaders } from '../../../src/event/codec.ts';
import { compress } from '../../../src/services/kafka/protocol/compression.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { tempDir, tempFile } from '../../support/files.ts';

const MARKER = Buffer.alloc(16, 7);
const TEXT = new AvroWriter().string('paid 100 euros').finish();
const NOTHING = Buffer.alloc(0);
const withSnappy = async (content) => Buffer.concat([await snappy(content), int32(crc32(content))]);
const recordOf = (fields, rest = '') => `{"type": "record", "name": "R", ${rest} "fields": [${fields}]}`;

function container(schema: string, count: number, block: Buffer, codec = 'null') {
  const writer = new AvroWriter().raw(Buffer.from('Obj\x01'));
  writeHeaders(writer, { 'avro.schema': schema, 'avro.codec': codec });
  return writer.raw(MARKER).int(count).bytes(block).raw(MARKER).finish();
}

async function read(file: Buffer) {
  const handle = await open(tempFile('a.avro', file));
  try {
    const runs = [];
    for await (const run of (await openContainer(handle, file.length)).records(10_000)) runs.push(run);
    return runs.flat();
  } finally {
    await handle.close();
  }
}

test('a snappy file with one byte changed waits, and its neighbour is delivered', async () => {
  const good = container('"string"', 1, await withSnappy(TEXT), 'snappy');
  const bad = Buffer.from(good.toString('latin1').replace('100', '900'), 'latin1');
  const source = { type: 'spooldir', spoolDir: tempDir({ bad, good }), deserializer: 'avro', settleMs: 0 };
  const gateway = await startAgent(pipeline({ source }));
  await expect
    .poll(gateway.logged.text)
    .toMatch(/bad is left waiting: .* block at byte \d+ .* checksum does not match/);
  expect(await gateway.pull(1)).toMatchObject([{ body: TEXT }]);
  expect(gateway.counters.EventAcceptedCount).toBe(1);
});

test.each([
  ['bzip2', bzip2],
  ['zstandard', (content) => compress('zstd', content)],
])('reads %s', async (codec, pack) => {
  const long = new AvroWriter().string('ab'.repeat(100_000)).finish();
  const records = await read(container('"string"', 2, await pack(Buffer.concat([TEXT, long])), codec));
  expect(records.map(String)).toEqual([String(TEXT), String(long)]);
});

test.each([
  ['a null default that is not first', recordOf('{"name": "a", "type": ["string", "null"], "default": null}'), [2]],
  ['the largest default', recordOf('{"name": "a", "type": "long", "default": 9223372036854775807}'), [2]],
  ['- and $ in a namespace', recordOf('{"name": "a", "type": ["null", "R"]}', '"namespace": "my-shop.A$",'), [2, 0]],
  ['an accented name', recordOf('{"name": "größe", "type": "int"}'), [2]],
  ['a comment', '/* a */ {"type": "map", "values": "boolean"} // b', [1, 6, 2, 97, 1, 0]],
  ['a long chain', recordOf('{"name": "a", "type": ["null", "R"]}'), [...Buffer.alloc(5000, 2), 0]],
  ['two billion nulls in an array', '{"type": "array", "items": "null"}', new AvroWriter().int(2e9).int(0).finish()],
])('reads a schema with %s', async (_, schema, bytes) => {
  const record = Buffer.from(bytes);
  expect(await read(container(schema, 2, Buffer.concat([record, record])))).toEqual([record, record]);
});

test('reads over a million nulls in one block', async () => {
  expect((await read(container('"null"', 1_000_001, NOTHING))).length).toBe(1_000_001);
});

test.each([
  ['too low a count', container('"string"', 1, Buffer.concat([TEXT, TEXT])), /15 bytes follow the last value/],
  ['too high a count', container('"string"', 2, TEXT), /ends in the middle of a value/],
  ['a negative count', container('"string"', -1, TEXT), /claims -1 records/],
  ['its end missing', container('"string"', 1, TEXT).subarray(0, -1), /the file ends inside it/],
  ['half a header', container('"string"', 1, TEXT).subarray(0, 50), /claims 16 bytes/],
  ['an unknown symbol', container('{"type": "enum", "name": "E", "symbols": ["A"]}', 1, Buffer.of(2)), /choice 1/],
  [
    'a record within itself',
    container(recordOf('{"name": "n", "type": "null"}, {"name": "a", "type": "R"}'), 1, TEXT),
    /damaged/,
  ],
  ['an unknown codec', container('"string"', 1, TEXT, 'lzo'), /not one of null, deflate, snappy, bzip2, xz, zstandard/],
  ...['snappy', 'bzip2', 'xz', 'zstandard'].map((codec) => [
    `no ${codec}`,
    container('"string"', 1, TEXT, codec),
    /damaged/,
  ]),
])('refuses a file with %s', async (_, file, message) => {
  await expect(read(file)).rejects.toMatchObject({ code: 'UNREADABLE_INPUT', message: expect.stringMatching(message) });
});

test('a schema loses its comments, and keeps the digits of its defaults', () => {
  const schema = recordOf('{"name": "a", "doc": "//", "type": "long", "default": 9223372036854775807}');
  expect(parseLeniently(`/* a */${schema}`).json).toBe(schema);
});
