/**
 * No reader of files may open a store's. When a process closes any descriptor of a file, POSIX drops all its locks on
 * that file, and another process could then open the store.
 */
import { statSync } from 'node:fs';
import { basename } from 'node:path';

const STORE_NAMES = /^headgate\.(?:db(?:$|[-.])|inventory(?:$|\.)|owner$|reserve$|stores(?:$|\.))/;

/** The open stores by device and inode, which finds them behind any link. Locks belong to the process, and so does this. */
const locked = new Set<string>();

export const fileKeyOf = ({ dev, ino }: { dev: bigint; ino: bigint }): string => `${dev}:${ino}`;

/** Gives the function that takes the entry back. */
export function enterStoreFile(path: string): () => void {
  const key = fileKeyOf(statSync(path, { bigint: true }));
  locked.add(key);
  return () => void locked.delete(key);
}

export function isStoreFile(path: string, key = ''): boolean {
  return STORE_NAMES.test(basename(path)) || locked.has(key);
}
