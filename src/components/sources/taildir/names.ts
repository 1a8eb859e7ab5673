/** What rotation does to a file's name. */
import { basename, dirname, join } from 'node:path';

/** `app.log.1`, `app.log-20261221` and `0.log.20261221-120000`. */
const SUFFIXED = /^(.+?)[._-]\d[\d._T-]*$/;
/** `app.1.log` and `app-2026-12-21.log`. */
const INFIXED = /^(.+?)(?:\.\d{1,3}|[._-]\d{4}-?\d\d-?\d\d[\d._T-]*)(\.[a-z]+)$/i;

export const withoutGz = (name: string): string => name.replace(/\.gz$/, '');

/** The name that a file had before it was rotated. */
export function unrotated(name: string): string {
  const plain = withoutGz(name);
  return SUFFIXED.exec(plain)?.[1] ?? plain.replace(INFIXED, '$1$2');
}

export const isRotationOf = (name: string, log: string): boolean => name !== log && unrotated(name) === log;

/** The files of one family are read one after another. */
export const familyOf = (path: string): string => join(dirname(path), unrotated(unrotated(basename(path))));

export const stemOf = (name: string): string => name.replace(/(?<=.)\.[a-z]+$/i, '');

/** The name itself, and each of its beginnings that ends where a word does. */
export const beginningsOf = (name: string): string[] => [
  ...Array.from(name.matchAll(/(?<=.)[^\p{L}\p{N}]/gu), ({ index }) => name.slice(0, index)),
  name,
];

/** Whether a name could be that of the log or of a copy: `app.log`, `app.log.old`, `app-copy.log`. */
export const isKinOf = (name: string, log: string): boolean => beginningsOf(name).includes(stemOf(log));

/** Whether a name is the log's with something added, or with a number put in: `app.log.old`, `app-1.log`. */
export function isDerivedFrom(name: string, log: string): boolean {
  if (name === log || !isKinOf(name, log)) return false;
  const stem = stemOf(log);
  return (
    name.startsWith(log) ||
    withoutGz(name)
      .slice(stem.length)
      .replace(/^[\d._T-]+(?=\.)/, '') === log.slice(stem.length)
  );
}

/** Oldest first, by name alone: counted rotations grow older with their number, and dated ones younger. */
export function compareRotations(a: string, b: string): number {
  const rank = (path: string): number => {
    const name = withoutGz(basename(path));
    return unrotated(name) === name ? 0 : Number(/\.(\d{1,4})(?:\.[a-z]+)?$/i.exec(name)?.[1] ?? 0) + 1;
  };
  return rank(b) - rank(a) || Number(a > b) - Number(a < b);
}
