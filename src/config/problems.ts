import { distance } from 'fastest-levenshtein';
import { printable } from '../base/log/printable.ts';

export interface Place {
  readonly file: string;
  /** Absent when the problem is with the file as a whole. */
  readonly line?: number;
  readonly key?: string;
}

export interface Complaint {
  readonly cause: string;
  readonly remedy: string;
}

/** Something wrong with a configuration. An error keeps it from running; a warning does not. */
export interface Problem extends Place, Complaint {
  readonly severity: 'error' | 'warning';
  readonly code: string;
}

export const isError = (problem: Problem): boolean => problem.severity === 'error';

export function formatProblem({ file, line, key, severity, cause, remedy }: Problem): string {
  const place = [line === undefined ? file : `${file}:${line}`, key].filter(Boolean).join(' ');
  return [`${place}`, `  ${severity}: ${cause}`, `  remedy: ${remedy}`].map(printable).join('\n');
}

/** The candidate that `word` is most likely a misspelling of. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 4)) + 1;
  for (const candidate of candidates) {
    const apart = distance(plain(word), plain(candidate));
    if (apart < bestDistance) [best, bestDistance] = [candidate, apart];
  }
  return best;
}

/** A remedy that starts with a guess, if there is a good one. */
export function suggest(word: string, candidates: Iterable<string>, otherwise: string): string {
  const guess = closest(word, candidates);
  return guess === undefined ? otherwise : `did you mean ${guess}? If not, ${otherwise}`;
}

/** As in "2 errors and 1 warning". */
export function summarise(problems: readonly Problem[]): string {
  const errors = problems.filter(isError).length;
  const counts = Object.entries({ error: errors, warning: problems.length - errors }).filter(([, count]) => count > 0);
  return counts.map(([noun, count]) => `${count} ${noun}${count === 1 ? '' : 's'}`).join(' and ') || 'no problems';
}
