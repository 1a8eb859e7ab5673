/**
 * The changes to a keyed table that its rows do not have yet. A row for each key would make a batch rewrite a page of
 * the store for each key that it touches; the journal takes them in one append. It is part of the store's format:
 * numbered segments of lines, each a key, a tab and a value, or no value for a key that was removed.
 */
import type { StateWrite } from '../../store/operations.ts';

const SEGMENT_CHARACTERS = 1024 * 1024;

export type Visit = (id: string, text: string | undefined) => void;

const segmentKey = (number: number): string => String(number).padStart(15, '0');

export function readSegment(segment: string, visit: Visit): void {
  for (let start = 0; start < segment.length; ) {
    const tab = segment.indexOf('\t', start);
    const end = segment.indexOf('\n', tab);
    visit(segment.slice(start, tab), end > tab + 1 ? segment.slice(tab + 1, end) : undefined);
    start = end + 1;
  }
}

/** Which segments the store has. */
export interface Extent {
  readonly first: number;
  readonly next: number;
  readonly characters: number;
}

export const NO_SEGMENTS: Extent = { first: 0, next: 0, characters: 0 };

/** For segments as they are read, in order. */
export function including({ first, characters }: Extent, key: string, segment: string): Extent {
  return {
    first: characters === 0 ? Number(key) : first,
    next: Number(key) + 1,
    characters: characters + segment.length,
  };
}

/** Appends the changes; with `replaces`, they stand in for all earlier segments. */
export function appendToJournal(
  extent: Extent,
  changes: (visit: Visit) => void,
  replaces: boolean,
): { writes: StateWrite[]; extent: Extent } {
  const writes: StateWrite[] = [];
  let { first, next, characters } = extent;
  for (; replaces && first < next; first++, characters = 0) writes.push([segmentKey(first), undefined]);
  let segment = '';
  const seal = (): void => {
    // The copy is one flat string, where the original is a tree of all its lines.
    writes.push([segmentKey(next++), Buffer.from(segment).toString()]);
    characters += segment.length;
    segment = '';
  };
  changes((id, text = '') => {
    segment += `${id}\t${text}\n`;
    if (segment.length >= SEGMENT_CHARACTERS) seal();
  });
  if (segment.length > 0) seal();
  return { writes, extent: { first, next, characters } };
}
