import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { codeOf, messageOf } from '../base/errors/error.ts';
import { Charset, detectCharset } from '../base/text/charset.ts';
import type { Complaint, Problem } from './problems.ts';
import { type Property, parseProperties } from './properties.ts';

/** Large real configurations have a few hundred kilobytes. */
const FILE_BYTES_MAX = 16 * 1024 * 1024;

const UNREADABLE: Readonly<Record<string, Complaint>> = {
  ENOENT: { cause: 'there is no such file', remedy: 'check the path; a relative one starts at the working directory' },
  EISDIR: { cause: 'this is a directory', remedy: 'name the file in it, such as conf/flume.conf' },
  EACCES: { cause: 'this user may not read the file', remedy: 'change its permissions, or run as its owner' },
};

/** Reads a `.properties` file in whichever encoding it was saved. Gives undefined if it cannot be read at all. */
export async function readPropertiesFile(file: string, problems: Problem[]): Promise<Property[] | undefined> {
  const refuse = (complaint: Complaint): undefined => {
    problems.push({ severity: 'error', code: 'unreadable-file', file, ...complaint });
  };
  let bytes: Buffer;
  try {
    bytes = await buffer(createReadStream(file, { end: FILE_BYTES_MAX }));
  } catch (error) {
    return refuse(UNREADABLE[codeOf(error) ?? ''] ?? { cause: messageOf(error), remedy: 'check the path' });
  }
  const remedy = 'name a text file in the .properties format, such as flume.conf';
  if (bytes.length > FILE_BYTES_MAX) return refuse({ cause: `it is larger than ${FILE_BYTES_MAX} bytes`, remedy });

  const { charset, markBytes } = detectCharset(bytes, Charset.UTF_8);
  const content = bytes.subarray(markBytes);
  const isLegacy = charset === Charset.UTF_8 && !charset.isValid(content);
  // Files that were joined carry a mark at the start of each part.
  const text = (isLegacy ? content.toString('latin1') : charset.decode(content)).replace(/^\ufeff/gm, '');
  if (text.includes('\0')) return refuse({ cause: 'it is not text', remedy });

  const properties = parseProperties(text, file, problems);
  const guessed = isLegacy ? properties.find(({ key, value }) => /[\x80-\xff]/.test(key + value)) : undefined;
  if (guessed) {
    problems.push({
      severity: 'warning',
      code: 'legacy-charset',
      file,
      line: guessed.line,
      key: guessed.key,
      cause: 'the file is not UTF-8, so it is read as ISO-8859-1, as Flume reads it',
      remedy: 'if it is in another code page, save it as UTF-8',
    });
  }
  return properties;
}
