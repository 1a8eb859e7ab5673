import { HeadgateError } from '../../base/errors/error.ts';
import { MONTHS, parseOffsetMs, TimeZone } from './time-zone.ts';

/** Gives epoch milliseconds, or undefined if the text does not fit. `defaultYear` serves a pattern without one. */
export type DateParser = (text: string, defaultYear?: number) => number | undefined;

type Field = 'y' | 'M' | 'd' | 'D' | 'H' | 'k' | 'h' | 'K' | 'm' | 's' | 'S' | 'a' | 'Z' | 'E';

const SAME_FIELD: Readonly<Record<string, Field>> = { Y: 'y', X: 'Z', z: 'Z' };
const ZONE = String.raw`[+-]\d{1,2}(?::?\d\d)?|[A-Za-z][\w/]*(?:[+-]\d[\d:]*)?`;

/** Compiles a pattern of Joda-Time or SimpleDateFormat, such as `dd/MMM/yyyy:HH:mm:ss Z`. Names are English. */
export function dateParser(pattern: string, zone = TimeZone.SYSTEM): DateParser {
  const tokens = pattern.match(/'(?:[^']|'')*'|([A-Za-z])\1*|[^A-Za-z]/g) ?? [];
  const fields: Field[] = [];
  const source = tokens.map((token, index) => {
    const letter = token.charAt(0);
    if (!/[A-Za-z]/.test(letter)) {
      const text = token.length > 2 ? token.slice(1, -1).replaceAll("''", "'") : letter;
      return text.replace(/\W/g, (char) => (char === ' ' ? ' +' : `\\${char}`));
    }
    const field = SAME_FIELD[letter] ?? (letter as Field);
    if (!'yMdDHkhKmsSaZE'.includes(field))
      throw new HeadgateError('INVALID_ARGUMENT', `${token} is not a part of a date that we can read`);
    fields.push(field);
    if (field === 'Z') return `(${ZONE})`;
    if (field === 'a' || field === 'E' || (field === 'M' && token.length > 2)) return '([A-Za-z]+)';
    // With nothing between two numbers, only the pattern tells where the first ends.
    return /^[yYMdDHkhKmsS]/.test(tokens[index + 1] ?? '') ? `(\\d{${token.length}})` : '(\\d{1,9})';
  });
  const regex = new RegExp(`^${source.join('')}$`);

  return (text, defaultYear = 1970) => {
    const match = regex.exec(text);
    if (!match) return undefined;
    const values: Partial<Record<Field, string>> = Object.fromEntries(fields.map((field, i) => [field, match[i + 1]]));
    const wall = wallTime(values, defaultYear);
    if (wall === undefined || values.Z === undefined) return wall === undefined ? undefined : zone.fromWall(wall);
    const offsetMs = parseOffsetMs(values.Z);
    return offsetMs === undefined ? TimeZone.named(values.Z)?.fromWall(wall) : wall - offsetMs;
  };
}

function wallTime(
  { y, M = '1', d = '1', D, H, k, h, K, m = '0', s = '0', S = '0', a = '' }: Partial<Record<Field, string>>,
  defaultYear: number,
): number | undefined {
  let year = Number(y ?? defaultYear);
  if (y?.length === 2) year += year < 70 ? 2000 : 1900;
  const isMonth = (name: string): boolean =>
    [name, name.slice(0, 3)].some((form) => form.toLowerCase() === M.toLowerCase());
  const month = /\d/.test(M) ? Number(M) - 1 : MONTHS.findIndex(isMonth);
  const hour =
    H === undefined && k === undefined
      ? (Number(h ?? K ?? 0) % 12) + (/^pm$/i.test(a) ? 12 : 0)
      : Number(H ?? Number(k) % 24);
  const wall = Date.UTC(year, month, Number(D ?? d), hour, Number(m), Number(s), Number(S.padEnd(3, '0').slice(0, 3)));
  const date = new Date(wall);
  const isReal = D === undefined ? date.getUTCMonth() === month : date.getUTCFullYear() === year;
  return isReal && hour < 24 && Number(m) < 60 && Number(s) < 60 ? wall : undefined;
}
