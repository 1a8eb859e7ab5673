import { printable } from '../base/log/printable.ts';
import { formatCount } from './progress.ts';

type Cell = string | number | undefined;

/** Lines with aligned columns. Numbers go to the right, and text is made safe for a terminal. */
export function formatTable(heads: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const texts = [heads, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatCount(cell) : printable(cell ?? ''))),
  );
  const columns = heads.map((_, i) => ({
    width: Math.max(...texts.map((row) => row[i]?.length ?? 0)),
    isNumeric: rows.some((row) => typeof row[i] === 'number'),
  }));
  const lineOf = (row: readonly string[]): string =>
    columns.map(({ width, isNumeric }, i) => (row[i] ?? '')[isNumeric ? 'padStart' : 'padEnd'](width)).join('  ');
  return texts.map((row) => `${lineOf(row).trimEnd()}\n`).join('');
}

export function formatAge(ms: number | undefined): string {
  if (ms === undefined) return '';
  const [unit, size] = (
    [
      ['d', 86_400_000],
      ['h', 3_600_000],
      ['min', 60_000],
    ] as const
  ).find(([, each]) => ms >= 2 * each) ?? ['s', 1000];
  return `${Math.floor(ms / size)} ${unit}`;
}
