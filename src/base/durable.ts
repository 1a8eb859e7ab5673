/** A new or changed name outlasts a power cut only once the directory that holds it has been synced. */
import { mkdir, open } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';

export async function syncDirectory(path: string | Buffer): Promise<void> {
  // Windows cannot open a directory, and its file system journals names by itself.
  if (process.platform === 'win32') return;
  const directory = await open(path, 'r');
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}

export async function makeDurableDirectory(path: string, mode?: number): Promise<void> {
  const firstCreated = await mkdir(resolve(path), { recursive: true, mode });
  if (firstCreated === undefined) return;
  for (let created = resolve(path); created.length >= firstCreated.length; created = dirname(created)) {
    await syncDirectory(dirname(created));
  }
}
