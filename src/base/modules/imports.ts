/** What a user's module imports, found by reading it and running nothing. A specifier that is computed is not found. */
import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { fileURLToPath } from 'node:url';

/** It also matches in comments and strings, where the worst outcome is one more file to look at. */
const IMPORT = /\b(?:from|import|require)\s*\(?\s*(['"`])([^'"`\n]+)\1/g;
const IS_CODE = /\.[cm]?[jt]sx?$/;
const PACKAGE_ROOT = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+[\\/]/;

export interface Import {
  readonly specifier: string;
  /** Its place in the text. */
  readonly index: number;
  /** Undefined if there is no such file, or it is Node's or Headgate's. */
  readonly target: string | undefined;
}

export interface SourceFile {
  readonly path: string;
  /** Empty if it cannot be read. */
  readonly text: string;
  readonly imports: readonly Import[];
}

/** The module and all that it imports, in turn. An installed package counts as its entry and its package.json. */
export function sourcesOf(entry: string): SourceFile[] {
  const start = orElse(() => realpathSync(entry), entry);
  const [paths, ownPackage] = [new Set([start]), PACKAGE_ROOT.exec(start)?.[0]];
  const files: SourceFile[] = [];
  for (const path of paths) {
    const text = orElse(() => readFileSync(path, 'utf8'), '');
    const root = PACKAGE_ROOT.exec(path)?.[0];
    if (root) paths.add(`${root}package.json`);
    const imports = IS_CODE.test(path) && (!root || root === ownPackage) ? importsIn(path, text) : [];
    for (const { target } of imports) if (target) paths.add(target);
    files.push({ path, text, imports });
  }
  return files;
}

/** Changes whenever one of the module's sources is written or replaced. */
export function versionOfModule(entry: string): string {
  const hash = createHash('sha256');
  for (const { path, text } of sourcesOf(entry))
    hash.update(JSON.stringify([path, orElse(() => statSync(path).mtimeMs, 0), text]));
  return hash.digest('hex');
}

function importsIn(path: string, text: string): Import[] {
  const found = [...text.matchAll(IMPORT)].map(({ 2: specifier = '', index }) => ({ specifier, index }));
  const wanted = found.filter(({ specifier }) => specifier !== 'headgate' && !isBuiltin(specifier));
  if (wanted.length === 0) return [];
  // Loaded late, and it resolves as it will when the module runs.
  const { createJiti }: typeof import('jiti') = createRequire(import.meta.url)('jiti');
  const jiti = createJiti(path, { fsCache: false });
  return wanted.map(({ specifier, index }) => ({
    specifier,
    index,
    target: orElse(() => realpathSync(fileURLToPath(jiti.esmResolve(specifier))), undefined),
  }));
}

/** A file that is missing or unreadable is reported when the module is loaded. */
function orElse<T, U>(attempt: () => T, fallback: U): T | U {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}
