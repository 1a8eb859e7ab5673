import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DECOMPRESSORS } from '../../../src/components/serializers/containers/avro-decompressors.ts';
import { visibleRecords, writeBatch } from '../../../src/services/kafka/protocol/batches.ts';
import { CODECS, compress } from '../../../src/services/kafka/protocol/compression.ts';
import { recordOf } from '../../../src/services/kafka/record.ts';

const at = (offset: number) => ({ topic: 't', partition: 0, offset });
const anyBytes = fc
  .tuple(fc.uint8Array(), fc.constantFrom(1, 3, 9000))
  .map(([some, times]) => Buffer.concat(Array(times).fill(some)));

async function batchAt(first: number, ...values: string[]) {
  const batch = await writeBatch(
    values.map((value) => ({ block: Buffer.from(value), bounds: [0, value.length], timestamp: 0, headers: [] })),
    'none',
    64,
  );
  batch.writeBigInt64BE(BigInt(first));
  return batch;
}

test('records come back from a batch as they went in, in every codec', () => {
  const optional = fc.option(anyBytes, { nil: undefined });
  const anyRecord = fc.record({
    key: optional,
    value: optional,
    timestamp: fc.integer({ min: 0, max: 10 ** 15 }),
    header: anyBytes,
  });
  const property = fc.asyncProperty(
    fc.array(anyRecord, { minLength: 1, maxLength: 4 }),
    fc.constantFrom(...CODECS),
    async (sent, codec) => {
      const batch = await writeBatch(
        sent.map((each) => ({
          ...each,
          block: each.value,
          bounds: [0, each.value?.length ?? 0],
          headers: [[Buffer.from('h'), each.header]],
        })),
        codec,
        64,
      );
      const { records: fetched, next } = await visibleRecords(at(0), batch, []);
      const records = fetched.map(recordOf);
      const shown = (key, value, timestamp, header) => [
        key?.toString('hex'),
        value?.toString('hex'),
        timestamp,
        header.toString('hex'),
      ];
      expect(records.map(({ key, value, timestamp, headers }) => shown(key, value, timestamp, headers.h))).toEqual(
        sent.map(({ key, value, timestamp, header }) => shown(key, value, timestamp, header)),
      );
      expect(next).toBe(sent.length);
    },
  );
  return fc.assert(property, { numRuns: 50 });
});

test('a compacted batch gives the records that are left, and the offset after its gaps', async () => {
  const batch = await batchAt(10, 'a', 'b');
  batch.writeInt32BE(7, 23);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  expect(await visibleRecords(at(11), batch, [])).toMatchObject({ records: [at(11)], next: 18 });
});

test('a fetch gives what comes before a batch that is cut off or damaged, and then names the damage', async () => {
  const [good, bad] = [await batchAt(0, 'a'), await batchAt(1, 'b')];
  expect(await visibleRecords(at(0), Buffer.concat([good, bad.subarray(0, 30)]), [])).toMatchObject({ next: 1 });
  bad[bad.length - 2] ^= 1;
  expect(await visibleRecords(at(0), Buffer.concat([good, bad]), [])).toMatchObject({ records: [at(0)], next: 1 });
  await expect(visibleRecords(at(1), bad, [])).rejects.toThrow(
    'the batch at offset 1 cannot be read: it does not match its checksum',
  );
});

test("Kafka's zstd and Avro's work side by side, though their library must be started only once", async () => {
  for (const text of ['first', 'second', 'third']) {
    const packed = await compress('zstd', Buffer.from(text));
    expect(String(await DECOMPRESSORS.get('zstandard')(packed))).toBe(text);
  }
});

test('of a log that unpacks to far more than its size, whole batches are taken up to a limit', async () => {
  const run = { block: Buffer.alloc(10_000), bounds: [0, 10_000], timestamp: 0, headers: [] };
  const batches = await Promise.all([0, 1, 2, 3].map(() => writeBatch([run], 'gzip', 64)));
  for (const [offset, batch] of batches.entries()) batch.writeBigInt64BE(BigInt(offset));
  const within = async (bytesMax) => (await visibleRecords(at(0), Buffer.concat(batches), [], bytesMax)).next;
  expect([await within(0), await within(15_000), await within(50_000)]).toEqual([1, 2, 4]);
});
