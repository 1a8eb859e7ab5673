/** Finds the few trails that a file could have to do with, among any number. */
import { basename, dirname } from 'node:path';
import { DISTINCTIVE_BYTES, type KnownTrail, type Sighting } from './identity.ts';
import { beginningsOf, stemOf, unrotated, withoutGz } from './names.ts';

/** Only the newest trails are kept under each label. The others are still found by their inode and path. */
const TRAILS_PER_LABEL_MAX = 64;

type Sought = Pick<Sighting, 'key' | 'path' | 'realPath'> & Partial<Pick<Sighting, 'mark'>>;

function labelsOf({ key, path, home, seen }: KnownTrail): string[] {
  const stem = stemOf(unrotated(basename(home)));
  const labels = [`key ${key}`, `path ${path}`, `kin ${dirname(home)}/${stem}`, `stem ${stem}`];
  return seen.position >= DISTINCTIVE_BYTES ? [...labels, `head ${seen.head}`] : labels;
}

export class TrailIndex<T extends KnownTrail> {
  readonly #byLabel = new Map<string, Set<T>>();
  readonly #labels = new Map<T, string[]>();

  /** Also after a trail has moved or grown. */
  add(trail: T): void {
    this.delete(trail);
    const labels = labelsOf(trail);
    this.#labels.set(trail, labels);
    for (const label of labels) {
      const trails = this.#byLabel.get(label) ?? new Set();
      this.#byLabel.set(label, trails.add(trail));
      const [oldest] = trails;
      if (oldest && trails.size > TRAILS_PER_LABEL_MAX) trails.delete(oldest);
    }
  }

  delete(trail: T): void {
    for (const label of this.#labels.get(trail) ?? []) {
      const trails = this.#byLabel.get(label);
      if (trails?.delete(trail) && trails.size === 0) this.#byLabel.delete(label);
    }
    this.#labels.delete(trail);
  }

  near({ key, path, realPath, mark }: Sought, reach: 'local' | 'far'): T[] {
    const [folder, stems] = [dirname(realPath), beginningsOf(basename(realPath))];
    const kin = (place: string): string[] => stems.map((stem) => `kin ${place}/${stem}`);
    const labels =
      reach === 'local'
        ? [`key ${key}`, `path ${path}`, `path ${withoutGz(path)}`, ...kin(folder), ...kin(dirname(folder))]
        : [...stems.map((stem) => `stem ${stem}`), `head ${mark?.head}`];
    const found = new Set<T>();
    for (const label of labels) for (const trail of this.#byLabel.get(label) ?? []) found.add(trail);
    return [...found];
  }
}
