import { basename, join } from 'node:path/posix';
import { matchDirectories } from '../../services/file-systems/glob.ts';
import type { Location } from '../../services/file-systems/locate.ts';
import { isStoreFile } from '../../store/own-files.ts';

export interface Listing {
  /** The files' sizes by path, oldest file first. */
  readonly sizes: ReadonlyMap<string, number>;
  /** The directories that could be listed. */
  readonly listed: ReadonlySet<string>;
  readonly missing: readonly string[];
}

/** Hadoop's rule. It covers `_SUCCESS`, `_temporary`, checksum files, and the drafts of rsync and `saveAsTextFiles`. */
const HIDDEN = /^[._]/;
/** Flume's and our HDFS sink, Spark's event log, and WinSCP rename such a file once it is whole. */
const IN_PROGRESS = /\.(?:tmp|inprogress|filepart)$/;
/** `hadoop fs -put` and `-cp`. Nobody means these, so they are left out whatever the filter says. */
const COPYING = '._COPYING_';

const isFinished = (path: string): boolean => !HIDDEN.test(basename(path)) && !IN_PROGRESS.test(path);

/** As in a shell, a wildcard finds a hidden directory only if the pattern starts as its name does. */
function isHiddenFrom(pattern: string, directory: string): boolean {
  const globs = pattern.split('/');
  return directory
    .split('/')
    .some(
      (name, i) => name !== globs[i] && ((HIDDEN.test(name) && name[0] !== globs[i]?.[0]) || name.endsWith(COPYING)),
    );
}

export async function listFiles({ files, path: pattern }: Location, filter = isFinished): Promise<Listing> {
  const found: { path: string; size: number; modifiedAt: number }[] = [];
  const [listed, missing] = [new Set<string>(), [] as string[]];
  for (const directory of await matchDirectories(files, pattern)) {
    if (isHiddenFrom(pattern, directory)) continue;
    const infos = await files.list(directory);
    if (infos) listed.add(directory);
    else missing.push(directory);
    for (const { name, isDirectory, size, modifiedAt } of infos ?? []) {
      const path = join(directory, name);
      if (isDirectory || isStoreFile(path) || name.endsWith(COPYING)) continue;
      if (filter(path)) found.push({ path, size, modifiedAt });
    }
  }
  found.sort((a, b) => a.modifiedAt - b.modifiedAt || (a.path < b.path ? -1 : 1));
  return { sizes: new Map(found.map(({ path, size }) => [path, size])), listed, missing };
}
