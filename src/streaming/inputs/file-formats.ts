import { HeadgateError } from '../../base/errors/error.ts';
import { type Charset, DETECTION_BYTES, detectCharset } from '../../base/text/charset.ts';
import { DEFAULT_LINE_LENGTH_MAX, LineScanner } from '../../base/text/lines.ts';
import { type Partition, partitionOf, partitionOfRun } from '../dataset.ts';

/** A file, and the place in it up to which it has been read. */
export interface FileCursor {
  readonly path: string;
  readonly start: number;
  readonly size: number;
  read(position: number, length: number): Promise<Buffer>;
}

export interface Portion<T> {
  /** Where the next portion starts. */
  readonly end: number;
  readonly count: number;
  readonly partition: Partition<T>;
  /** Something that the user should hear of, although the records are delivered. */
  readonly warning?: string | undefined;
}

/** Reads whole records from about `bytesMax` of a file. The same arguments must give the same portion, for a replay. */
export type FileFormat<T> = (file: FileCursor, bytesMax: number) => Promise<Portion<T>>;

/** Enough for the longest line in any charset, so that every read makes progress. */
const READ_BYTES_MIN = 4 * (DEFAULT_LINE_LENGTH_MAX + 4);

export function textFormat(assumed: Charset): FileFormat<string> {
  return async (file, bytesMax) => {
    const { charset, markBytes } = detectCharset(await file.read(0, DETECTION_BYTES), assumed);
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
      end: isLast ? file.size : start + counted.position,
      count,
      partition: partitionOfRun((emit) => {
        for (const scanner = scan(); scanner.next(); ) emit(charset.decode(scanner.line));
      }),
      warning: charset.isValid(bytes.subarray(0, counted.position))
        ? undefined
        : `it is not valid ${charset.name}, so some characters read as U+FFFD; set the option charset, such as windows-1252`,
    };
  };
}

export function fixedLengthFormat(recordBytes: number): FileFormat<Buffer> {
  return async (file, bytesMax) => {
    if (file.size % recordBytes !== 0) {
      throw new HeadgateError(
        'UNREADABLE_INPUT',
        `its ${file.size} bytes are not a whole number of ${recordBytes}-byte records`,
      );
    }
    const count = Math.min((file.size - file.start) / recordBytes, Math.ceil(bytesMax / recordBytes));
    const bytes = await file.read(file.start, count * recordBytes);
    const records = Array.from({ length: count }, (_, i) => bytes.subarray(i * recordBytes, (i + 1) * recordBytes));
    return { end: file.start + count * recordBytes, count, partition: partitionOf(records) };
  };
}

/** A file that is parsed whole must fit in memory. */
const WHOLE_FILE_BYTES_MAX = 512 * 1024 * 1024;

export function wholeFileFormat<T>(parse: (content: Buffer, path: string) => Iterable<T>): FileFormat<T> {
  return async (file) => {
    if (file.size > WHOLE_FILE_BYTES_MAX) {
      throw new HeadgateError('UNREADABLE_INPUT', `it is larger than ${WHOLE_FILE_BYTES_MAX} bytes; split it`);
    }
    const records = [...parse(await file.read(0, file.size), file.path)];
    return { end: file.size, count: records.length, partition: partitionOf(records) };
  };
}
