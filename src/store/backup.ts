import { rename, rm, stat, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeDurableDirectory, syncDirectory } from '../base/durable.ts';
import { HeadgateError } from '../base/errors/error.ts';
import { STORE_FILE } from './schema.ts';
import type { Store } from './store.ts';

/** Copies the store while it is in use. Gives a new directory that will do as a `--data-dir`. */
export async function backUp(store: Store, time: number): Promise<string> {
  const [{ size }, { bavail, bsize }] = [await stat(store.path), await statfs(store.directory)];
  if (bavail * bsize < 2 * size)
    throw new HeadgateError(
      'REFUSED',
      `a copy of ${store.path} would take more than half of the disk's free space; free some`,
    );
  const directory = join(store.directory, 'backups', new Date(time).toISOString().replace(/[:.]/g, '-'));
  const draft = `${directory}.partial`;
  try {
    await makeDurableDirectory(draft, 0o700);
    await store.query('backUp', join(draft, STORE_FILE));
    await syncDirectory(draft);
    await rename(draft, directory);
    await syncDirectory(dirname(directory));
    return directory;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}
