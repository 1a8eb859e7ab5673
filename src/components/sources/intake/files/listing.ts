import type { BigIntStats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { codeOf } from '../../../../base/errors/error.ts';
import { osPath, pathFromBytes } from '../../../../base/text/raw-paths.ts';

export type EntryKind = 'folder' | 'link' | 'other';

/** Gives undefined where nothing is at the path. Any other failure, such as want of permission, is thrown. */
export function unlessAbsent<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  });
}

export const statOf = (path: string): Promise<BigIntStats | undefined> =>
  unlessAbsent(stat(osPath(path), { bigint: true }));

export const modifiedAtOf = ({ mtimeNs }: BigIntStats): number => Number(mtimeNs / 1000n) / 1000;

/** A folder's names, whatever their encoding. */
export async function listFolder(path: string): Promise<Map<string, EntryKind> | undefined> {
  const entries = await unlessAbsent(readdir(osPath(path), { withFileTypes: true, encoding: 'buffer' }));
  const kindOf = (entry: { isDirectory(): boolean; isSymbolicLink(): boolean }): EntryKind => {
    if (entry.isDirectory()) return 'folder';
    return entry.isSymbolicLink() ? 'link' : 'other';
  };
  return entries && new Map(entries.map((entry) => [pathFromBytes(entry.name), kindOf(entry)]));
}
