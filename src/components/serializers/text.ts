import { formatAsJavaMap } from '../../config/dialect/maps.ts';
import { opt } from '../../config/options.ts';
import { joinBodies } from '../../event/bodies.ts';
import { defineSerializer } from './serializer.ts';

const NEWLINE = Buffer.from('\n');
const OPTIONS = { appendNewline: opt.boolean({ doc: 'End each event with a line feed.', default: true }) };

export const textSerializer = defineSerializer({
  type: 'text',
  aliases: ['org.apache.flume.serialization.BodyTextEventSerializer$Builder'],
  summary: 'The body alone.',
  options: OPTIONS,
  create: ({ appendNewline }) => ({
    serialize({ body }, write) {
      write(body);
      if (appendNewline) write(NEWLINE);
    },
    serializeAll: (batch) => joinBodies(batch, appendNewline ? NEWLINE[0] : undefined),
  }),
});

export const headerAndTextSerializer = defineSerializer({
  type: 'header_and_text',
  aliases: ['org.apache.flume.serialization.HeaderAndBodyTextEventSerializer$Builder'],
  summary: 'The headers as `{a=1, b=2}`, a space, and the body.',
  options: OPTIONS,
  create: ({ appendNewline }) => ({
    serialize({ headers, body }, write) {
      write(`${formatAsJavaMap(headers)} `);
      write(body);
      if (appendNewline) write(NEWLINE);
    },
  }),
});
