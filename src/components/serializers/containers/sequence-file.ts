/** Hadoop's SequenceFile, version 6. The key is the event's time as a LongWritable; the value is its body. */
import { randomBytes } from 'node:crypto';
import type { Clock } from '../../../base/time/clock.ts';
import { getHeader } from '../../../event/event.ts';
import type { Serializer } from '../serializer.ts';
import { int32 } from './compression.ts';
import type { HadoopCodec } from './hadoop-codecs.ts';

const KEY_BYTES = 8;

/** Hadoop's variable-length number, for one that is not negative. */
function vint(value: number): Buffer {
  if (value <= 127) return Buffer.of(value);
  const bytes = int32(value).subarray(Math.clz32(value) >> 3);
  return Buffer.of(-112 - bytes.length, ...bytes);
}

const text = (value: string): Buffer[] => [vint(value.length), Buffer.from(value)];

export function sequenceFile(
  writeFormat: 'Writable' | 'Text',
  codec: HadoopCodec | undefined,
  clock: Clock,
): Serializer {
  const marker = randomBytes(16);
  const sync = Buffer.concat([int32(-1), marker]);
  const valueClass = `org.apache.hadoop.io.${writeFormat === 'Text' ? 'Text' : 'BytesWritable'}`;
  const compression = codec ? [Buffer.of(1, 1), ...text(codec.className)] : [Buffer.of(0, 0)];
  const NO_METADATA = int32(0);

  return {
    header: () =>
      Buffer.concat([
        Buffer.from('SEQ\x06'),
        ...text('org.apache.hadoop.io.LongWritable'),
        ...text(valueClass),
        ...compression,
        NO_METADATA,
        marker,
      ]),

    serialize({ headers, body }, write) {
      const stamp = getHeader(headers, 'timestamp') ?? '';
      const length = writeFormat === 'Text' ? vint(body.length) : int32(body.length);
      const head = Buffer.allocUnsafe(8 + KEY_BYTES);
      head.writeInt32BE(KEY_BYTES + length.length + body.length);
      head.writeInt32BE(KEY_BYTES, 4);
      head.writeBigInt64BE(BigInt(/^-?\d{1,18}$/.test(stamp) ? stamp : clock.now()), 8);
      for (const part of [head, length, body]) write(part);
    },

    hasLooseBlocks: true,
    async block(records, count) {
      if (!codec) return Buffer.concat([sync, records]);
      // A compressed block keeps the lengths of keys, the keys, the lengths of values and the values apart.
      const [keys, valueLengths, values]: [Buffer[], Buffer[], Buffer[]] = [[], [], []];
      for (let start = 0; start < records.length; ) {
        const [valueStart, end] = [start + 8 + KEY_BYTES, start + 8 + records.readInt32BE(start)];
        keys.push(records.subarray(start + 8, valueStart));
        valueLengths.push(vint(end - valueStart));
        values.push(records.subarray(valueStart, end));
        start = end;
      }
      const columns = [[Buffer.alloc(count, KEY_BYTES)], keys, valueLengths, values];
      const compressed = await Promise.all(columns.map((column) => codec.compress(Buffer.concat(column))));
      return Buffer.concat([sync, vint(count), ...compressed.flatMap((column) => [vint(column.length), column])]);
    },
  };
}
