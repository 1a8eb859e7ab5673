/** Loads a job's module for `check`, in a job's process. Its top level runs; the job that it exports does not. */
import { createRequire } from 'node:module';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import { type SourceFile, sourcesOf } from '../../base/modules/imports.ts';
import { loaderFor } from '../../base/modules/user-module.ts';
import { suggest } from '../../config/problems.ts';
import { describeFailure } from '../run/failure.ts';
import { LifeCycle } from '../run/life-cycle.ts';
import { HOW_TO_EXPORT } from './module.ts';
import type { Finding } from './protocol.ts';

const IMPORTED_NAMES = /^[ \t]*import\s+(?!type\s)(?:[\w$]+\s*,\s*)?\{([^}]*)\}\s*from\s*['"]([^'"\n]+)['"]/gm;

const lineAt = (text: string, index: number): number => text.slice(0, index).split('\n').length;

export async function inspectJob(module: string): Promise<Finding | undefined> {
  // A program in a job's place would open its ports and its checkpoint directory.
  LifeCycle.prototype.start = () => {
    throw new Error(`it starts a context while it loads, as a program does. A job must ${HOW_TO_EXPORT}`);
  };
  const sources = sourcesOf(module);
  try {
    const { default: job } = await (await loaderFor(module, { isCached: true })).import<{ default?: unknown }>(module);
    if (typeof job !== 'function')
      return { severity: 'error', file: module, cause: 'it exports no job', remedy: HOW_TO_EXPORT };
  } catch (error) {
    return explain(error, module, sources);
  }
  for (const source of sources) {
    const finding = await findMissingExport(source);
    if (finding) return finding;
  }
  return undefined;
}

function explain(error: unknown, module: string, sources: readonly SourceFile[]): Finding {
  const message = messageOf(error);
  const [, slip, file, line] = /^ParseError: (.*?)\s*\n\s*(.+):(\d+):\d+$/s.exec(message) ?? [];
  if (file)
    return { severity: 'error', file, line: Number(line), cause: `syntax error: ${slip}`, remedy: 'correct it' };

  for (const { path, text, imports } of codeOf(error)?.endsWith('MODULE_NOT_FOUND') ? sources : []) {
    const missing = imports.find(({ specifier, target }) => !target && message.includes(`'${specifier}'`));
    if (!missing) continue;
    const remedy = /^[./]/.test(missing.specifier) ? 'correct the path' : 'install the package beside the job';
    return {
      severity: 'error',
      file: path,
      line: lineAt(text, missing.index),
      cause: `${missing.specifier} cannot be found`,
      remedy,
    };
  }

  const [, thrownIn, thrownAt] = /\(at ([^()]+):(\d+)\)$/.exec(describeFailure(error).message) ?? [];
  const place = thrownIn ? { file: thrownIn, line: Number(thrownAt) } : { file: module };
  const cause = `loading it throws: ${message.split('\n')[0]}`;
  // The running job may hold the port or the file, and this user may not be the agent's.
  return error instanceof Error && 'syscall' in error
    ? { severity: 'warning', ...place, cause, remedy: 'see that this works where the agent runs' }
    : { severity: 'error', ...place, cause, remedy: 'correct it' };
}

/** Not so a file of types alone, or one that only a batch will import. */
const isLoaded = (path: string): boolean => path in createRequire(import.meta.url).cache;

/** The compiler makes such an import undefined, which fails only when a batch comes to use it. */
async function findMissingExport({ path, text }: SourceFile): Promise<Finding | undefined> {
  const statements = [...text.matchAll(IMPORTED_NAMES)];
  if (statements.length === 0 || !isLoaded(path)) return undefined;
  const loader = await loaderFor(path, { isCached: true });
  const compiled = loader.transform({ source: text, filename: path, ts: /\.[cm]?tsx?$/.test(path), async: true });
  for (const { 1: list = '', 2: specifier = '', index } of statements) {
    // Types are gone from the compiled text.
    const used = list
      .replace(/\/\/.*|\/\*[\s\S]*?\*\//g, '')
      .split(',')
      .map((each) => each.trim().split(/\s+as\s+/)[0] as string)
      .filter((name) => /^\w+$/.test(name) && new RegExp(`\\b_[\\w$]+\\.${name}\\b`).test(compiled));
    if (used.length === 0 || !compiled.includes(JSON.stringify(specifier))) continue;
    const exported = Object(await loader.import(specifier));
    const name = used.find((each) => !(each in exported) && exported[each] === undefined);
    if (name === undefined) continue;
    const remedy = suggest(name, Object.keys(exported), 'export it there');
    return {
      severity: 'error',
      file: path,
      line: lineAt(text, index),
      cause: `${specifier} does not export ${name}`,
      remedy,
    };
  }
  return undefined;
}
