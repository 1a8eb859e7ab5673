/** Record batches, and the message sets that topics from before Kafka 0.11 still hold. */
import { crc32, crc32c } from '@node-rs/crc32';
import { AvroReader } from '../../../base/avro/reader.ts';
import { AvroWriter } from '../../../base/avro/writer.ts';
import { messageOf } from '../../../base/errors/error.ts';
import type { FetchedRecord, PartitionOffset, TopicPartition } from '../record.ts';
import { CODECS, type Codec, compress, decompress } from './compression.ts';
import {
  always,
  bytes,
  decode,
  encode,
  int8,
  int16,
  int32,
  int64,
  malformed,
  since,
  struct,
  type ValueOf,
} from './types.ts';

const [CODEC_BITS, HAS_APPEND_TIME, IS_TRANSACTIONAL, IS_CONTROL] = [0x07, 0x08, 0x10, 0x20];

/** Both formats begin with an offset and a length, and have their number at the same place. */
const [LENGTH_AT, PREFIX_BYTES, FORMAT_AT] = [8, 12, 16];
const [CHECKSUM_AT, CHECKED_FROM, BATCH_HEADER_BYTES] = [17, 21, 61];

const BATCH_HEADER = struct({
  firstOffset: int64,
  length: int32,
  leaderEpoch: always(int32, -1),
  format: always(int8, 2),
  checksum: int32,
  attributes: int16,
  lastOffsetDelta: int32,
  firstTime: int64,
  lastTime: int64,
  producerId: int64,
  producerEpoch: always(int16, -1),
  sequence: always(int32, -1),
  count: int32,
});

/** Its version is its format. */
const OLD_MESSAGE = struct({
  offset: int64,
  length: always(int32),
  checksum: int32,
  format: always(int8),
  attributes: int8,
  timestamp: since(1, int64),
  key: bytes,
  value: bytes,
});

const EMPTY = Buffer.alloc(0);
const NO_HEADERS = Object.freeze({});

/** What the format adds to a record and to a batch of them, at most. */
export const RECORD_OVERHEAD_BYTES = 32;
export const BATCH_OVERHEAD_BYTES = 128;

/** Records that differ only in their values. */
export interface RecordsToWrite {
  readonly key: Uint8Array | undefined;
  /** Where the values lie; undefined for tombstones. */
  readonly block: Uint8Array | undefined;
  /** The start and the end of each. */
  readonly bounds: readonly number[];
  readonly timestamp: number;
  readonly headers: readonly (readonly [name: Uint8Array, value: Uint8Array])[];
}

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

// Within a record, numbers and lengths are Avro's, and a length of -1 stands for none.
const zigZag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

function sizeOfNumber(value: number): number {
  let size = 1;
  for (let limit = 0x80, rest = zigZag(value); rest >= limit; limit *= 128) size++;
  return size;
}

const sizeOfBytes = (data: Uint8Array | undefined): number => (data ? sizeOfNumber(data.length) + data.length : 1);

function writeLong(writer: AvroWriter, value: number): void {
  if (value === (value | 0)) {
    writer.int(value);
    return;
  }
  const digits: number[] = [];
  for (let rest = zigZag(value); rest > 0; rest = Math.floor(rest / 128))
    digits.push((rest % 128) + (rest > 0x7f ? 0x80 : 0));
  writer.raw(Uint8Array.from(digits));
}

function readLong(reader: AvroReader): number {
  const start = reader.position;
  reader.skipLong();
  let value = 0;
  for (let at = reader.position - 1; at >= start; at--) value = value * 128 + ((reader.buffer[at] as number) & 0x7f);
  return value % 2 ? -(value + 1) / 2 : value / 2;
}

function readOptional(reader: AvroReader): Buffer | undefined {
  const length = reader.int();
  if (length < 0) return undefined;
  reader.skip(length);
  return reader.buffer.subarray(reader.position - length, reader.position);
}

/** Gives their number. The first has the index `first`, and all are `delta` milliseconds later than their batch. */
function writeRecords(
  writer: AvroWriter,
  { key, block, bounds, headers }: RecordsToWrite,
  first: number,
  delta: number,
): number {
  let fixedBytes = 1 + sizeOfNumber(delta) + sizeOfBytes(key) + sizeOfNumber(headers.length);
  for (const [name, content] of headers) fixedBytes += sizeOfBytes(name) + sizeOfBytes(content);
  for (let at = 0, index = first; at < bounds.length; at += 2, index++) {
    const start = bounds[at] as number;
    const end = bounds[at + 1] as number;
    const valueBytes = block ? sizeOfNumber(end - start) + end - start : 1;
    writeLong(writer.int(fixedBytes + sizeOfNumber(index) + valueBytes).int(0), delta);
    writer.int(index);
    key ? writer.bytes(key) : writer.int(-1);
    block ? writer.bytes(block, start, end) : writer.int(-1);
    writer.int(headers.length);
    for (const [name, content] of headers) writer.bytes(name).bytes(content);
  }
  return bounds.length / 2;
}

export async function writeBatch(
  runs: readonly RecordsToWrite[],
  codec: Codec,
  expectedBytes: number,
): Promise<Buffer> {
  const [first, last] = [runs[0], runs.at(-1)];
  const end = last?.bounds.at(-1) ?? 0;
  // Staging the values is only worth it if little else lies between them.
  const isDense = last?.block === first?.block && end - (first?.bounds[0] ?? 0) < 2 * expectedBytes;
  const writer = new AvroWriter(BATCH_HEADER_BYTES + expectedBytes, isDense ? first?.block : undefined, end);
  writer.raw(Buffer.alloc(BATCH_HEADER_BYTES));
  const firstTime = first?.timestamp ?? 0;
  let [count, lastTime] = [0, firstTime];
  for (const run of runs) {
    count += writeRecords(writer, run, count, run.timestamp - firstTime);
    lastTime = Math.max(lastTime, run.timestamp);
  }
  const plain = writer.finish();
  const body = await compress(codec, plain.subarray(BATCH_HEADER_BYTES));
  const header = encode(BATCH_HEADER, {
    firstOffset: 0,
    length: BATCH_HEADER_BYTES - PREFIX_BYTES + body.length,
    checksum: 0,
    attributes: CODECS.indexOf(codec),
    lastOffsetDelta: count - 1,
    firstTime,
    lastTime,
    producerId: -1,
    count,
  });
  header.copy(plain);
  const batch = codec === 'none' ? plain : Buffer.concat([header, body]);
  batch.writeUInt32BE(crc32c(batch.subarray(CHECKED_FROM)), CHECKSUM_AT);
  return batch;
}

/** A fetch may end in part of an entry, which is left out. */
function* entriesOf(log: Buffer): Generator<Buffer> {
  for (let start = 0; start + FORMAT_AT < log.length; ) {
    const end = start + PREFIX_BYTES + log.readUInt32BE(start + LENGTH_AT);
    if (end > log.length) return;
    yield log.subarray(start, end);
    start = end;
  }
}

async function readOldMessage(entry: Buffer, { topic, partition }: TopicPartition): Promise<FetchedRecord[]> {
  const format = entry.readInt8(FORMAT_AT);
  const { offset, checksum, attributes, timestamp = -1, key, value } = decode(OLD_MESSAGE, entry, format);
  if (checksum >>> 0 !== crc32(entry.subarray(FORMAT_AT))) throw malformed('it does not match its checksum');
  if ((attributes & CODEC_BITS) === 0) {
    const valueEnd = value?.length ?? 0;
    return [{ topic, partition, offset, timestamp, key, block: value, valueStart: 0, valueEnd, headers: NO_HEADERS }];
  }
  const inner: FetchedRecord[] = [];
  for (const each of entriesOf(await decompress(CODECS[attributes & CODEC_BITS], value ?? EMPTY)))
    inner.push(...(await readOldMessage(each, { topic, partition })));
  // The wrapper has the offset of its last message. From format 1 on, those inside count from 0.
  const base = format === 0 ? 0 : offset - (inner.at(-1)?.offset ?? 0);
  return inner.map((record) => ({
    ...record,
    offset: base + record.offset,
    ...(attributes & HAS_APPEND_TIME && { timestamp }),
  }));
}

function readHeaders(reader: AvroReader): FetchedRecord['headers'] {
  let left = reader.int();
  if (left <= 0) return NO_HEADERS;
  const pairs: [string, Buffer][] = [];
  for (; left > 0; left--) pairs.push([reader.string(), readOptional(reader) ?? EMPTY]);
  return Object.fromEntries(pairs);
}

/** Values that are not compressed all have the whole `log` as their block. */
async function readBatch(
  { firstOffset, attributes, firstTime, lastTime, count }: ValueOf<typeof BATCH_HEADER>,
  entry: Buffer,
  log: Buffer,
  { topic, partition }: TopicPartition,
): Promise<FetchedRecord[]> {
  const codec = CODECS[attributes & CODEC_BITS];
  const entryAt = entry.byteOffset - log.byteOffset;
  const reader =
    codec === 'none'
      ? new AvroReader(log.subarray(0, entryAt + entry.length), entryAt + BATCH_HEADER_BYTES)
      : new AvroReader(await decompress(codec, entry.subarray(BATCH_HEADER_BYTES)));
  const shared = codec === 'none' ? log : reader.buffer;
  const records: FetchedRecord[] = [];
  for (let i = 0; i < count; i++) {
    reader.int(); // Its length, and then a byte that is not in use.
    reader.skip(1);
    const delta = readLong(reader);
    const timestamp = attributes & HAS_APPEND_TIME ? lastTime : firstTime + delta;
    const offset = firstOffset + reader.int();
    const key = readOptional(reader);
    const length = reader.int();
    const valueStart = reader.position;
    reader.skip(Math.max(0, length));
    const valueEnd = reader.position;
    const block = length < 0 ? undefined : shared;
    records.push({
      topic,
      partition,
      offset,
      timestamp,
      key,
      block,
      valueStart,
      valueEnd,
      headers: readHeaders(reader),
    });
  }
  return records;
}

/**
 * The records that a consumer should see of one partition's log, and the offset after them. Compaction leaves gaps, and
 * transactions leave markers and aborted records. It stops before an entry that cannot be read, or throws if that is the first.
 * It also stops once the values that were compressed take more than `bytesMax`.
 */
export async function visibleRecords(
  from: PartitionOffset,
  log: Buffer,
  aborted: readonly AbortedTransaction[],
  bytesMax = Number.POSITIVE_INFINITY,
): Promise<{ records: FetchedRecord[]; next: number; readBytes: number; unpackedBytes: number }> {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();

  async function read(entry: Buffer): Promise<{ all: FetchedRecord[]; last: number }> {
    if (entry.readInt8(FORMAT_AT) < 2) return { all: await readOldMessage(entry, from), last: decode(int64, entry) };
    const header = decode(BATCH_HEADER, entry);
    const { firstOffset, lastOffsetDelta, checksum, attributes, producerId } = header;
    if (checksum >>> 0 !== crc32c(entry.subarray(CHECKED_FROM))) throw malformed('it does not match its checksum');
    const last = firstOffset + lastOffsetDelta;
    while (Number(upcoming.at(-1)?.firstOffset) <= last)
      aborting.add((upcoming.pop() as AbortedTransaction).producerId);
    if (attributes & IS_CONTROL) aborting.delete(producerId);
    const isHidden = attributes & IS_CONTROL || (attributes & IS_TRANSACTIONAL && aborting.has(producerId));
    return { all: isHidden ? [] : await readBatch(header, entry, log, from), last };
  }

  const records: FetchedRecord[] = [];
  let [next, readBytes, unpackedBytes] = [from.offset, 0, 0];
  for (const entry of entriesOf(log)) {
    if (unpackedBytes > bytesMax && next > from.offset) break;
    try {
      const { all, last } = await read(entry);
      for (const record of all) {
        if (record.offset >= from.offset) records.push(record);
        if (record.block !== log) unpackedBytes += RECORD_OVERHEAD_BYTES + record.valueEnd - record.valueStart;
      }
      next = Math.max(next, last + 1);
      readBytes += entry.length;
    } catch (error) {
      if (next > from.offset) break;
      throw malformed(`the batch at offset ${next} cannot be read: ${messageOf(error)}`);
    }
  }
  return { records, next, readBytes, unpackedBytes };
}
