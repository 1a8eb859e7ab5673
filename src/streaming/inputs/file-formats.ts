import { HeadgateError } from '../../base/errors/error.ts';
import { type Charset, DETECTION_BYTES, detectCharset } from '../../base/text/charset.ts';
import { DEFAULT_LINE_LENGTH_MAX, LineScanner } from '../../base/text/lines.ts';
import { codecOfFile } from '../../components/serializers/containers/hadoop-codecs.ts';
import { type Partition, partitionOf, partitionOfRun } from '../dataset.ts';
import { checkIterable } from '../operators/records.ts';
import { UnpackedFile } from './unpacked-file.ts';

/** A file, and the place in it up to which it has been read. */
export interface FileCursor {
  readonly path: string;
  readonly start: number;
  readonly size: number;
  /** Its first bytes. */
  readonly head: Buffer;
  read(position: number, length: number): Promise<Buffer>;
}

export interface Portion<T> {
  /** Where the next portion starts. */
  readonly end: number;
  /** Whether nothing is left, unless the file grows. */
  readonly isLast: boolean;
  readonly count: number;
  readonly partition: Partition<T>;
  /** Something that the user should hear of, although the records are delivered. */
  readonly warning?: string | undefined;
}

export interface FileFormat<T> {
  /** Whether what is appended to a file can be read without what came before. */
  readonly readsOn: boolean;
  /** Reads whole records from about `bytesMax` of a file. The same arguments must give the same portion, for a replay. */
  read(file: FileCursor, bytesMax: number): Promise<Portion<T>>;
  /** Lets go of what it holds for any other file than these. */
  keepOnly?(paths: ReadonlyMap<string, unknown>): void;
}

/** Formats that Hadoop reads only with native libraries, or not at all. As text they would be garbage. */
const OTHER_COMPRESSION = /\.(?:zst|lz4|lzo|lzo_deflate|xz|zip)$/i;

const unreadable = (cause: string): HeadgateError => new HeadgateError('UNREADABLE_INPUT', cause);

/** Enough for the longest line in any charset, so that every read makes progress. */
const READ_BYTES_MIN = 4 * (DEFAULT_LINE_LENGTH_MAX + 4);

/** In a compressed file, positions count unpacked bytes. */
export function textFormat(assumed: Charset): FileFormat<string> {
  const unpacking = new Map<string, { size: number; content: UnpackedFile; head?: Buffer }>();
  return {
    readsOn: true,
    async read(file, bytesMax) {
      const codec = codecOfFile(file.path, file.head);
      if (!codec && OTHER_COMPRESSION.test(file.path))
        throw unreadable('only gzip, deflate, bzip2 and Snappy can be read; unpack it, or leave it out with filter');
      if (!codec) return readLines(file, bytesMax, assumed);
      let open = unpacking.get(file.path);
      if (open?.size !== file.size) {
        const read = (position: number, length: number): Promise<Buffer> =>
          file.read(position, Math.min(length, file.size - position));
        open = { size: file.size, content: new UnpackedFile(codec.unpack, read) };
        unpacking.set(file.path, open);
      }
      const { content } = open;
      open.head ??= Buffer.from(await content.read(0, DETECTION_BYTES));
      const unpacked = { ...file, size: Number.POSITIVE_INFINITY, head: open.head, read: content.read.bind(content) };
      const portion = await readLines(unpacked, bytesMax, assumed);
      if (portion.isLast) unpacking.delete(file.path);
      return portion;
    },
    keepOnly(paths) {
      for (const path of unpacking.keys()) if (!paths.has(path)) unpacking.delete(path);
    },
  };
}

async function readLines(file: FileCursor, bytesMax: number, assumed: Charset): Promise<Portion<string>> {
  const { charset, markBytes } = detectCharset(file.head, assumed);
  const start = Math.max(file.start, markBytes);
  const length = Math.min(file.size - start, Math.max(bytesMax, READ_BYTES_MIN));
  const bytes = await file.read(start, length);
  const isLast = start + length === file.size || bytes.length < length;
  const scan = (): LineScanner =>
    new LineScanner(bytes, { charset, lengthMax: DEFAULT_LINE_LENGTH_MAX, loneCrEndsLine: true }, isLast);

  const counted = scan();
  let count = 0;
  while (counted.next()) count++;
  return {
    end: start + counted.position,
    isLast,
    count,
    partition: partitionOfRun((emit) => {
      for (const scanner = scan(); scanner.next(); ) emit(charset.decode(scanner.line));
    }),
    warning: charset.isValid(bytes.subarray(0, counted.position))
      ? undefined
      : `it is not valid ${charset.name}, so some characters read as U+FFFD; set the option charset, such as windows-1252`,
  };
}

export function fixedLengthFormat(recordBytes: number): FileFormat<Buffer> {
  return {
    readsOn: true,
    async read(file, bytesMax) {
      // By the name alone, since a record may start with any bytes.
      if (codecOfFile(file.path, Buffer.alloc(0)) || OTHER_COMPRESSION.test(file.path))
        throw unreadable('binaryRecordsStream does not read compressed files; unpack it');
      if (file.size % recordBytes !== 0)
        throw unreadable(`its ${file.size} bytes are not a whole number of ${recordBytes}-byte records`);
      const count = Math.min((file.size - file.start) / recordBytes, Math.ceil(bytesMax / recordBytes));
      const bytes = await file.read(file.start, count * recordBytes);
      const records = Array.from({ length: count }, (_, i) => bytes.subarray(i * recordBytes, (i + 1) * recordBytes));
      const end = file.start + count * recordBytes;
      return { end, isLast: end === file.size, count, partition: partitionOf(records) };
    },
  };
}

/** A file that is parsed whole must fit in memory. */
const WHOLE_FILE_BYTES_MAX = 512 * 1024 * 1024;

export function wholeFileFormat<T>(parse: (content: Buffer, path: string) => Iterable<T>): FileFormat<T> {
  return {
    readsOn: false,
    async read(file) {
      if (file.size > WHOLE_FILE_BYTES_MAX)
        throw unreadable(`it is larger than ${WHOLE_FILE_BYTES_MAX} bytes; split it`);
      const records = [...checkIterable(parse(await file.read(0, file.size), file.path), 'fileStream')];
      return { end: file.size, isLast: true, count: records.length, partition: partitionOf(records) };
    },
  };
}
