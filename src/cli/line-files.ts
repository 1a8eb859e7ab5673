import { createReadStream } from 'node:fs';
import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { Charset } from '../base/text/charset.ts';
import { LineStream } from '../base/text/line-stream.ts';
import type { LineScanner } from '../base/text/lines.ts';

/** Well inside a request's limit, whatever the charset. */
const LINE_LENGTH_MAX = 16 * 1024 * 1024;

const UNREADABLE: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file; check the path',
  EISDIR: 'it is a directory; name a file in it',
  EACCES: 'this user may not read it; change its permissions',
};

export interface ReadLinesOptions {
  readonly charset: Charset;
  readonly lengthMax?: number;
  warn(message: string): void;
  onBytes?(count: number): void;
}

/** The lines of a file, or of standard input, as UTF-8. They come in runs, as they are read. */
export async function* readLines(
  file: string | undefined,
  { charset, lengthMax = LINE_LENGTH_MAX, warn, onBytes }: ReadLinesOptions,
): AsyncGenerator<Buffer[]> {
  const name = file ?? 'standard input';
  const stream = new LineStream({ charset, lengthMax, loneCrEndsLine: true });
  const lines: Buffer[] = [];
  let lineNumber = 1;
  let isValid = true;

  function keep({ line, cut }: LineScanner): void {
    const isUtf8 = stream.charset === Charset.UTF_8;
    if (isValid && !stream.charset.isValid(line)) {
      isValid = false;
      const outcome = isUtf8 ? 'such bytes are passed on as they are' : 'such bytes become U+FFFD';
      warn(
        `${name}:${lineNumber} is not valid ${stream.charset.name}, and ${outcome}; to convert it, give its --charset, such as windows-1252`,
      );
    }
    if (cut) warn(`${name}:${lineNumber} is longer than ${lengthMax} characters, and is split`);
    else lineNumber++;
    lines.push(isUtf8 ? line : Buffer.from(stream.charset.decode(line)));
  }

  try {
    for await (const chunk of file === undefined
      ? process.stdin
      : createReadStream(file, { highWaterMark: 256 * 1024 })) {
      stream.push(chunk, keep);
      onBytes?.(chunk.length);
      yield lines.splice(0);
    }
  } catch (cause) {
    throw new HeadgateError(
      'UNREADABLE_INPUT',
      `cannot read ${name}: ${UNREADABLE[codeOf(cause) ?? ''] ?? messageOf(cause)}`,
      { cause },
    );
  }
  stream.end(keep);
  yield lines;
}
