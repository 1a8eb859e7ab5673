/** The file groups: which paths match, and what headers their events get. */
import { basename, dirname, resolve } from 'node:path';
import { JavaRegex, REGEX_EXAMPLE } from '../../../config/dialect/regex.ts';
import { opt } from '../../../config/options.ts';
import type { Headers } from '../../../event/event.ts';
import { patternOf } from '../../../services/file-systems/glob.ts';

/** One name of a folder's path. With a pattern it still matches itself too, as a folder may be called `[old]`. */
export interface Segment {
  readonly name: string;
  readonly pattern: RegExp | undefined;
}

export interface FileGroup {
  readonly directory: string;
  /** The folder before the first wildcard, and the names after it. */
  readonly root: string;
  readonly segments: readonly Segment[];
  readonly pattern: JavaRegex;
  readonly headers: Headers;
}

export const ANY_DEPTH = '**';
const WILDCARD = /[*?[{]/;

export const fits = ({ name, pattern }: Segment, folder: string): boolean =>
  folder === name || pattern?.test(folder) === true;

function fitsAll(segments: readonly Segment[], folders: readonly string[]): boolean {
  const [[segment, ...rest], [folder, ...deeper]] = [segments, folders];
  if (segment?.name === ANY_DEPTH) return fitsAll(rest, folders) || (folder !== undefined && fitsAll(segments, deeper));
  if (!segment || folder === undefined) return !segment && folder === undefined;
  return fits(segment, folder) && fitsAll(rest, deeper);
}

/** As in Flume, the last group that matches counts. */
export function groupOf(groups: readonly FileGroup[], path: string): FileGroup | undefined {
  const [folder, name] = [dirname(path), basename(path)];
  return groups.findLast(({ root, segments, pattern }) => {
    if (segments.length === 0) return folder === root && pattern.matches(name);
    if (!`${folder}/`.startsWith(root.replace(/\/?$/, '/'))) return false;
    return pattern.matches(name) && fitsAll(segments, folder.slice(root.length).split('/').filter(Boolean));
  });
}

const GROUP_PATH = opt.parsed({ doc: '', example: `a directory, a slash, and ${REGEX_EXAMPLE}` }, (text) => {
  const slash = text.lastIndexOf('/');
  const name = text.slice(slash + 1);
  if (name.startsWith('*'))
    throw new Error(`the name is a regular expression, not a glob: write .${name.replace(/^\*+/, '*')}`);
  const directory = resolve(slash < 0 ? '.' : dirname(`${text.slice(0, slash)}/x`));
  const names = directory.split('/');
  if (names.includes('.*')) throw new Error('folders take wildcards, not regular expressions: write * in place of .*');
  const first = names.findIndex((each) => WILDCARD.test(each));
  const segments = (first < 0 ? [] : names.slice(first)).map((each) => ({
    name: each,
    pattern: WILDCARD.test(each) ? patternOf(each) : undefined,
  }));
  const root = first < 0 ? directory : names.slice(0, first).join('/') || '/';
  return { directory, root, segments, pattern: new JavaRegex(name) };
});

export const FILE_GROUPS = opt.custom<FileGroup[]>(
  {
    doc: 'Names of groups. `filegroups.NAME` is a directory, which may have wildcards, and a regular expression for whole file names; `headers.NAME.KEY` is a fixed header.',
  },
  async (section, key) => {
    const names = section.names(key);
    if (names.length === 0)
      return section.error('missing-key', key, {
        cause: 'this key is required',
        remedy: 'set it to f1, and filegroups.f1 to a path',
      });
    const groups: FileGroup[] = [];
    for (const name of names) {
      const location = await GROUP_PATH.read(section, `${key}.${name}`);
      const headers = Object.fromEntries(
        (await opt.each('', opt.string({ doc: '' })).read(section, `headers.${name}.*`)) ?? [],
      );
      if (location) groups.push({ headers, ...location });
    }
    return groups;
  },
);
