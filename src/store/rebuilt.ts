import { existsSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { syncDirectory } from '../base/durable.ts';
import { STORE_FILE } from './schema.ts';

/** A file of this name is a whole store that has yet to take the damaged one's place. */
export const REBUILT_FILE = `${STORE_FILE}.rebuilt`;

/** Swaps the two, and gives the damaged one's new path. If a crash interrupts it, the next start finishes it. */
export async function finishRebuild(directory: string): Promise<string | undefined> {
  const [path, rebuilt] = [join(directory, STORE_FILE), join(directory, REBUILT_FILE)];
  if (!existsSync(rebuilt)) return undefined;
  const kept = `${path}.damaged-${Date.now()}`;
  for (const suffix of ['-wal', '']) if (existsSync(path + suffix)) await rename(path + suffix, kept + suffix);
  await syncDirectory(directory);
  await rename(rebuilt, path);
  await syncDirectory(directory);
  return kept;
}
