import { basename, dirname, join } from 'node:path';
import { inParallel } from '../../../base/in-parallel.ts';
import { fileKeyOf } from '../../../store/own-files.ts';
import { listFolder, modifiedAtOf, statOf } from '../intake/files/listing.ts';
import { groupOf } from './groups.ts';
import { unrotated } from './names.ts';
import { WIDTH } from './survey.ts';
import type { Tailing } from './tailing.ts';
import type { Trail } from './trail.ts';

/** Only the newest could pass for a later generation. */
const ELDERS_MAX = 16;

/** Notes for each new log which files beside it are named like its rotations, though they are not followed. */
export async function noteElders({ groups, trails }: Tailing, logs: readonly Trail[]): Promise<void> {
  const byHome = new Map(logs.map((trail) => [trail.home, trail]));
  // What cannot be looked at now is still kept out by its modification time, unless that is later than the log's.
  const unknown = (): undefined => undefined;
  const candidates: [string, Trail][] = [];
  await inParallel(new Set(logs.map(({ home }) => dirname(home))), WIDTH, async (folder) => {
    for (const name of (await listFolder(folder).catch(unknown))?.keys() ?? []) {
      const [path, trail] = [join(folder, name), byHome.get(join(folder, unrotated(name)))];
      if (trail && name !== basename(trail.home) && !trails.at(path) && !groupOf(groups, path))
        candidates.push([path, trail]);
    }
  });
  await inParallel(candidates, WIDTH, async ([path, trail]) => {
    const stats = await statOf(path).catch(unknown);
    if (!stats) return;
    const elder = { key: fileKeyOf(stats), born: Number(stats.birthtimeMs), modifiedAt: modifiedAtOf(stats) };
    trail.elders = [...trail.elders, elder].sort((a, b) => b.modifiedAt - a.modifiedAt).slice(0, ELDERS_MAX);
  });
}
