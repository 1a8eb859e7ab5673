/** Flume's deserializers: how a spooled file becomes events. */

import { isAscii } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { fingerprintOf } from '../../../base/avro/lenient-schema.ts';
import { HeadgateError } from '../../../base/errors/error.ts';
import { Charset } from '../../../base/text/charset.ts';
import type { Multiline } from '../../../base/text/multiline.ts';
import { defineComponent } from '../../../config/component.ts';
import { opt } from '../../../config/options.ts';
import { EventBatch } from '../../../event/batch.ts';
import type { Headers } from '../../../event/event.ts';
import { readAt } from '../../../services/file-systems/local.ts';
import { openContainer } from '../../serializers/containers/avro-container-reader.ts';
import {
  type Content,
  gzipContent,
  measureGzip,
  PACKING_BYTES,
  packingOf,
  plainContent,
  unknownPacking,
} from '../intake/files/content.ts';
import { type Run, runOf } from '../intake/files/runs.ts';
import { type FileRange, findText, scanFile, type TextStart } from '../intake/files/scan.ts';
import { addLine, lineLimit } from '../intake/lines.ts';

export interface SpooledFile {
  readonly handle: FileHandle;
  readonly size: number;
  readonly headers: Headers;
  /** Its writer has it open, so what is at its end may be half of something. */
  readonly mayGrow: boolean;
}

export interface SpoolFormat {
  /** Throws UNREADABLE_INPUT, before it gives anything, if the file is not what it should be. */
  read(file: SpooledFile, position: number): AsyncIterable<Run>;
}

export interface TextSettings {
  readonly inputCharset: Charset;
  readonly decodeErrorPolicy: 'FAIL' | 'REPLACE' | 'IGNORE';
  readonly multiline: Multiline | undefined;
  /** The old top-level key, which overrides the format's own. */
  readonly bufferMaxLineLength: number | undefined;
}

const defineFormat = defineComponent<TextSettings, SpoolFormat>('deserializer');

async function textOf({ handle, size }: SpooledFile): Promise<{ content: Content; size: number }> {
  const packing = packingOf(await readAt(handle, 0, PACKING_BYTES));
  if (!packing) return { content: plainContent(handle), size };
  if (packing !== 'gzip') throw new HeadgateError('UNREADABLE_INPUT', unknownPacking(packing));
  return { content: gzipContent(handle), size: (await measureGzip(handle)).size };
}

async function checkDecodable(
  content: Content,
  { charset, position: start }: TextStart,
  rest: Pick<FileRange, 'end' | 'ending'>,
): Promise<void> {
  const rules = { charset, lengthMax: 1024 * 1024, loneCrEndsLine: true };
  let line = 1;
  for await (const { scanner, rescan } of scanFile(content, { start, rules, ...rest })) {
    const firstLine = line;
    while (scanner.next()) line += scanner.cut ? 0 : 1;
    if (charset.isValid(scanner.bytes.subarray(0, scanner.position))) continue;
    line = firstLine;
    for (const again = rescan(); again.next() && charset.isValid(again.line); ) line += again.cut ? 0 : 1;
    const remedy = 'set inputCharset to its encoding, such as windows-1252 or GBK, or decodeErrorPolicy to REPLACE';
    throw new HeadgateError('UNREADABLE_INPUT', `line ${line} is not valid ${charset.name}; ${remedy}`);
  }
}

const lineFormat = defineFormat({
  type: 'LINE',
  aliases: ['org.apache.flume.serialization.LineDeserializer$Builder'],
  summary: 'An event for each line, of a plain or a gzip file.',
  options: {
    maxLineLength: lineLimit(),
    outputCharset: opt.charset({ doc: 'Of the bodies.', default: Charset.UTF_8 }),
  },
  create: ({ maxLineLength, outputCharset }, { inputCharset, decodeErrorPolicy, bufferMaxLineLength, multiline }) => ({
    async *read(file, position) {
      const { content, size: end } = await textOf(file);
      const text = await findText(content, end, inputCharset);
      const { charset } = text;
      const ending = file.mayGrow ? 'paused' : 'complete';
      if (decodeErrorPolicy === 'FAIL') await checkDecodable(content, text, { end, ending });
      const rules = { charset, lengthMax: bufferMaxLineLength ?? maxLineLength, loneCrEndsLine: true, multiline };
      for await (const piece of scanFile(content, { start: Math.max(position, text.position), end, rules, ending })) {
        const isAllClean = decodeErrorPolicy === 'FAIL' || (charset === Charset.UTF_8 && isAscii(piece.scanner.bytes));
        yield runOf(piece, (builder, at) => {
          const isClean = isAllClean || charset.isValid(at.line);
          if (isClean && outputCharset === Charset.UTF_8) return addLine(builder, at, charset, file.headers);
          const line = charset.decode(at.line);
          const kept = !isClean && decodeErrorPolicy === 'IGNORE' ? line.replaceAll('\ufffd', '') : line;
          builder.add(outputCharset.encode(kept), file.headers);
        });
      }
    },
  }),
});

const blobFormat = defineFormat({
  type: 'blob',
  aliases: ['org.apache.flume.sink.solr.morphline.BlobDeserializer$Builder'],
  summary: 'One event for the whole file.',
  options: {
    maxBlobLength: opt.int({
      doc: 'Bytes after which a further event begins, at most 256 MiB.',
      min: 1,
      default: 100_000_000,
    }),
  },
  create: ({ maxBlobLength }) => ({
    async *read({ handle, size, headers, mayGrow }, position) {
      if (mayGrow) return;
      const step = Math.min(maxBlobLength, 256 * 1024 * 1024);
      for (let start = position; start < size; start += step) {
        const body = await readAt(handle, start, Math.min(step, size - start));
        yield { batch: EventBatch.of([{ headers, body }]), ends: [start + body.length] };
      }
    },
  }),
});

/** Records are read in runs. Each event has its own copy of the schema's header, which may be long. */
const RUN_RECORDS_MAX = 4096;
const RUN_HEADER_BYTES_MAX = 4 * 1024 * 1024;

const avroFormat = defineFormat({
  type: 'AVRO',
  aliases: ['org.apache.flume.serialization.AvroEventDeserializer$Builder'],
  summary: 'An event for each record of an Avro container file, as bare Avro.',
  options: {
    schemaType: opt.choice({
      doc: "Whether a header has the schema's fingerprint or its text.",
      of: ['HASH', 'LITERAL'],
      default: 'HASH',
    }),
  },
  create: ({ schemaType }) => ({
    // Its positions count records.
    async *read(file, position) {
      const container = await openContainer(file.handle, file.size);
      // All of it is checked first, so that a good copy can replace a damaged file and repeat nothing.
      for await (const _records of container.records(RUN_RECORDS_MAX));
      const schema = schemaType === 'HASH' ? fingerprintOf(container.schema) : container.schema.json;
      const headers = { ...file.headers, [`flume.avro.schema.${schemaType.toLowerCase()}`]: schema };
      const countMax = Math.min(RUN_RECORDS_MAX, Math.ceil(RUN_HEADER_BYTES_MAX / schema.length));
      let count = 0;
      for await (const records of container.records(countMax)) {
        const unread = records.slice(Math.max(0, position - count));
        count += records.length;
        yield {
          batch: EventBatch.of(unread.map((body) => ({ headers, body }))),
          ends: unread.map((_, i) => count - unread.length + i + 1),
        };
      }
    },
  }),
});

export const SPOOL_FORMATS = [lineFormat, blobFormat, avroFormat];
