import { join } from 'node:path/posix';
import type { FileSystem } from './file-system.ts';

/** For one name. */
export function patternOf(glob: string): RegExp {
  const source = glob.replace(/\[[!^]?([^\]]+)\]|\{([^}]*)\}|[^\w]/g, (match, members?: string, choices?: string) => {
    if (members !== undefined) return `[${/^\[[!^]/.test(match) ? '^' : ''}${members.replaceAll('\\', '\\\\')}]`;
    if (choices !== undefined)
      return `(?:${choices
        .split(',')
        .map((choice) => patternOf(choice).source.slice(1, -1))
        .join('|')})`;
    return { '*': '.*', '?': '.' }[match] ?? `\\${match}`;
  });
  return new RegExp(`^${source}$`, 's');
}

/** The directories that an absolute path matches, with Hadoop's `*`, `?`, `[a-z]` and `{a,b}`. A name that exists is itself. */
export async function matchDirectories(files: FileSystem, path: string): Promise<string[]> {
  if (!/[*?[{]/.test(path) || (await files.stat(path))) return [path];
  let matches = ['/'];
  for (const segment of path.split('/').filter(Boolean)) {
    const pattern = /[*?[{]/.test(segment) ? patternOf(segment) : undefined;
    const found: string[] = [];
    for (const parent of matches) {
      const children = pattern ? ((await files.list(parent)) ?? []) : [];
      const names = children
        .filter(({ name, isDirectory }) => isDirectory && pattern?.test(name))
        .map(({ name }) => name);
      found.push(...(pattern ? names : [segment]).map((name) => join(parent, name)));
    }
    matches = found;
  }
  return matches;
}
