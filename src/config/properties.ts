/** Java's `.properties` syntax, with the line of each entry kept. */
import type { Problem } from './problems.ts';

export interface Property {
  readonly file: string;
  readonly line: number;
  readonly key: string;
  readonly value: string;
  /** The value before its escapes were read, if it comes from a file. */
  readonly written?: string;
}

const LEADING_BLANKS = /^[ \t\f]+/;
const ESCAPED: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' };

/** Gives the entries in order, duplicates included. An entry that cannot be read is reported and left out. */
export function parseProperties(text: string, file: string, problems: Problem[]): Property[] {
  const properties: Property[] = [];
  for (const { line, content } of logicalLines(text)) {
    const [rawKey, rawValue] = splitEntry(content);
    const [key, value] = [unescaped(rawKey), unescaped(rawValue)];
    if (key !== undefined && value !== undefined) {
      properties.push({ file, line, key, value, written: rawValue });
      continue;
    }
    problems.push({
      severity: 'error',
      code: 'bad-escape',
      file,
      line,
      key: key ?? rawKey,
      cause: '\\u must be followed by four hexadecimal digits',
      remedy: 'double each backslash that stands for itself, as in C:\\\\users, or write paths with /',
    });
  }
  return properties;
}

function* logicalLines(text: string): Generator<{ line: number; content: string }> {
  let open: { line: number; content: string } | undefined;
  for (const [index, physical] of text.split(/\r\n|\r|\n/).entries()) {
    const content = physical.replace(LEADING_BLANKS, '');
    if (!open?.content && (content === '' || content[0] === '#' || content[0] === '!')) {
      open = undefined;
      continue;
    }
    const continues = trailingBackslashes(content) % 2 === 1;
    open ??= { line: index + 1, content: '' };
    open.content += continues ? content.slice(0, -1) : content;
    if (continues) continue;
    yield open;
    open = undefined;
  }
  if (open?.content) yield open;
}

function trailingBackslashes(text: string): number {
  let count = 0;
  while (text[text.length - 1 - count] === '\\') count++;
  return count;
}

function splitEntry(content: string): [key: string, value: string] {
  let end = 0;
  while (end < content.length && !'=: \t\f'.includes(content[end] as string)) end += content[end] === '\\' ? 2 : 1;
  return [content.slice(0, end), content.slice(end).replace(/^[ \t\f]*[=:]?[ \t\f]*/, '')];
}

function unescaped(raw: string): string | undefined {
  let isValid = true;
  const text = raw.replace(/\\(?:u([0-9a-fA-F]{4})|(.?))/gs, (_, hex: string | undefined, char: string) => {
    if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
    isValid &&= char !== 'u';
    return ESCAPED[char] ?? char;
  });
  return isValid ? text : undefined;
}
