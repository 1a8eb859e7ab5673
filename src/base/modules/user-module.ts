import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Jiti } from 'jiti';
import { HeadgateError } from '../errors/error.ts';

export function checkIsFile(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  throw new HeadgateError('INVALID_ARGUMENT', `there is no file ${path}`);
}

/** The file that `specifier` means when `parent` imports it, if there is one. */
export async function resolveUserModule(specifier: string, parent: string): Promise<string | undefined> {
  const { createJiti } = await import('jiti');
  const url = createJiti(parent).esmResolve(specifier, { try: true });
  return url?.startsWith('file:') ? fileURLToPath(url) : undefined;
}

/** Loads a user's TypeScript or JavaScript. */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  return (await loaderFor(path, { isCached: false })).import(path);
}

/** To the modules that it loads, `headgate` is the copy that is running, whether or not the package is installed beside them. */
export async function loaderFor(path: string, { isCached }: { isCached: boolean }): Promise<Jiti> {
  // Loaded late: the compiler is large, and the public entry imports everything else.
  const entry = fileURLToPath(import.meta.url).endsWith('.ts') ? '../../index.ts' : '../../index.js';
  const [{ createJiti }, headgate] = await Promise.all([import('jiti'), import(new URL(entry, import.meta.url).href)]);
  const options = { virtualModules: { headgate }, moduleCache: isCached, fsCache: false, interopDefault: true };
  return createJiti(path, options);
}
