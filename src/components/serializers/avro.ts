/** The serializers that write Avro container files. */
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import avsc from 'avsc';
import { AvroReader } from '../../base/avro/reader.ts';
import { Skipper } from '../../base/avro/schema.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { opt } from '../../config/options.ts';
import { writeHeaders } from '../../event/codec.ts';
import { type FlumeEvent, getHeader } from '../../event/event.ts';
import { locate } from '../../services/file-systems/locate.ts';
import { bzip2, type Compress, deflateRaw, int32, snappy } from './containers/compression.ts';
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

const SCHEMA_BYTES_MAX = 4 * 1024 * 1024;
const CACHED_SCHEMAS_MAX = 100;

function container(
  codec: keyof typeof CODECS,
  schemaOf: (first: FlumeEvent) => string | Promise<string>,
): Pick<Serializer, 'header' | 'block'> {
  const marker = randomBytes(16);
  return {
    async header(first) {
      const writer = new AvroWriter().raw(Buffer.from('Obj\x01'));
      writeHeaders(writer, { 'avro.schema': await schemaOf(first), 'avro.codec': codec });
      return writer.raw(marker).finish();
    },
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

async function fetchSchema(url: string): Promise<string> {
  if (/^https?:/i.test(url)) {
    const response = await fetch(url, { signal: AbortSignal.timeout(20_000) });
    if (!response.ok) throw new Error(`a schema's URL answered ${response.status}`);
    return response.text();
  }
  const { files, path } = locate(url);
  return (await files.read(path, 0, SCHEMA_BYTES_MAX)).toString();
}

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
    const schemas = new Map<string, { text: string; type: avsc.Type }>();

    function fileKey({ headers }: FlumeEvent): string {
      const [url, literal] = ['url', 'literal'].map((form) => getHeader(headers, `flume.avro.schema.${form}`));
      if (url === undefined && literal !== undefined) return `=${literal}`;
      if (url ?? schemaURL) return `@${url ?? schemaURL}`;
      throw new Error('it has no header flume.avro.schema.url or flume.avro.schema.literal, and schemaURL is not set');
    }

    /** A schema that cannot be fetched may be an outage. One that is not a schema never will be. */
    async function schemaOf(event: FlumeEvent): Promise<string> {
      const key = fileKey(event);
      const text =
        schemas.get(key)?.text ??
        (key.startsWith('=') ? key.slice(1) : await fetchSchema(key.slice(1))).replace(/^\ufeff/, '');
      if (schemas.size >= CACHED_SCHEMAS_MAX && !schemas.has(key)) schemas.clear();
      try {
        schemas.set(key, schemas.get(key) ?? { text, type: avsc.Type.forSchema(JSON.parse(text)) });
        return text;
      } catch (error) {
        // A parser's message would quote the file, which a header has chosen.
        throw new HeadgateError(
          'UNDELIVERABLE',
          `its schema is not valid${key.startsWith('=') ? `: ${messageOf(error)}` : ''}`,
        );
      }
    }

    return {
      ...container(compressionCodec, schemaOf),
      fileKey,
      serialize(event, write) {
        // One body that does not fit would make the rest of its block unreadable.
        const [reader, type] = [new AvroReader(event.body), schemas.get(fileKey(event))?.type];
        if (type) new Skipper(reader).skip(type);
        if (type) reader.expectEnd();
        write(event.body);
      },
    };
  },
});
