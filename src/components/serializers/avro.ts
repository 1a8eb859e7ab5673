/** The serializers that write Avro container files. */
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { skipValue } from '../../base/avro/layout.ts';
import type { LenientSchema } from '../../base/avro/lenient-schema.ts';
import { AvroReader } from '../../base/avro/reader.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { opt } from '../../config/options.ts';
import { writeHeaders } from '../../event/codec.ts';
import { bzip2 } from './containers/bzip2.ts';
import { type Compress, deflateRaw, int32, snappy } from './containers/compression.ts';
import { DatumSchemas } from './datum-schemas.ts';
import { defineSerializer, type Serializer } from './serializer.ts';

const CODECS = {
  null: async (content) => content,
  deflate: deflateRaw,
  snappy: async (content) => Buffer.concat([await snappy(content), int32(crc32(content))]),
  bzip2,
} satisfies Record<string, Compress>;

const CODEC = opt.choice({
  doc: 'For the blocks of the file.',
  of: ['null', 'deflate', 'snappy', 'bzip2'],
  default: 'null',
});

function container(
  codec: keyof typeof CODECS,
  schemaOf: () => string,
): Pick<Serializer, 'header' | 'block' | 'hasLooseBlocks'> {
  const marker = randomBytes(16);
  return {
    header() {
      const writer = new AvroWriter().raw(Buffer.from('Obj\x01'));
      writeHeaders(writer, { 'avro.schema': schemaOf(), 'avro.codec': codec });
      return writer.raw(marker).finish();
    },
    hasLooseBlocks: true,
    block: async (content, count) =>
      new AvroWriter(content.length + 64)
        .int(count)
        .bytes(await CODECS[codec](content))
        .raw(marker)
        .finish(),
  };
}

const EVENT_SCHEMA = JSON.stringify({
  type: 'record',
  name: 'Event',
  fields: [
    { name: 'headers', type: { type: 'map', values: 'string' } },
    { name: 'body', type: 'bytes' },
  ],
});

export const avroEventSerializer = defineSerializer({
  type: 'avro_event',
  aliases: ['org.apache.flume.serialization.FlumeEventAvroEventSerializer$Builder'],
  summary: 'An Avro container file of whole events, headers included.',
  options: { compressionCodec: CODEC },
  ignored: ['syncIntervalBytes'],
  create: ({ compressionCodec }) => ({
    ...container(compressionCodec, () => EVENT_SCHEMA),
    serialize({ headers, body }, write) {
      const writer = new AvroWriter();
      writeHeaders(writer, headers);
      write(writer.int(body.length).finish());
      write(body);
    },
  }),
});

export const avroDatumSerializer = defineSerializer({
  type: 'avro_datum',
  aliases: ['org.apache.flume.sink.hdfs.AvroEventSerializer$Builder'],
  summary:
    'An Avro container file of bodies that are Avro already. The header `flume.avro.schema.url` or `flume.avro.schema.literal` gives their schema.',
  options: {
    compressionCodec: CODEC,
    schemaURL: opt.optional(opt.string({ doc: 'The schema of events with neither header.' })),
  },
  ignored: ['syncIntervalBytes'],
  create({ compressionCodec, schemaURL }) {
    const schemas = new DatumSchemas(schemaURL);
    let current: LenientSchema;
    return {
      ...container(compressionCodec, () => current.json),
      fileKey: (event) => schemas.keyOf(event),
      async prepare(first) {
        current = await schemas.of(first);
      },
      serialize({ body }, write) {
        // One body that does not fit would make the rest of its block unreadable.
        const reader = new AvroReader(body);
        skipValue(reader, current.layout);
        reader.expectEnd();
        write(body);
      },
    };
  },
});
