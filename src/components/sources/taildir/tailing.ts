import type { Troubles } from '../intake/files/troubles.ts';
import type { SourceContext } from '../source.ts';
import type { Backlog } from './backlog.ts';
import type { FileGroup } from './groups.ts';
import type { OpenFiles } from './open-files.ts';
import type { Trails } from './trails.ts';

/** What the watcher and the reader of one source share. */
export interface Tailing {
  readonly groups: readonly FileGroup[];
  readonly trails: Trails;
  readonly files: OpenFiles;
  readonly backlog: Backlog;
  readonly troubles: Troubles;
  readonly context: SourceContext;
}
