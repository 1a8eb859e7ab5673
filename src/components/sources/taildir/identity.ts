/**
 * Which file is which. A *trail* is one stream of content, as far as it has been seen; a file only carries it for a
 * while. A file *holds* a trail if it has the same head, and the same bytes just before the end of what was seen.
 *
 * A trail goes on in at most one file, and a file carries at most one trail. The first rule that applies decides:
 *
 * 1. Its own file. A file with the trail's device and inode that holds it goes on with it, under any name. Inodes are
 *    used again, so that takes one more sign: we had it open, its birth time or its name fits, or the trail is long.
 * 2. An heir. A trail that has no file, or a deleted one, passes to a file that holds it: a copy, a gzip file or a
 *    longer replacement. Short content proves little, as logs share banners, so then the name must be akin too.
 * 3. A short copy. A rotated copy may lack what was written just before the truncation. It must have the trail's head,
 *    and be older than the trail's last write, as a later generation never is. The trail ends where it does.
 * 4. A copy. A file with a derived name that only repeats a file that is still followed is not read.
 * 5. An empty trail has no content to be known by. It stays with its inode only if we had that open, or the name fits.
 * 6. A new trail. It starts in a file that matches the pattern. It also starts in a rotation of a log that has just
 *    turned over, if that is newer than all we saw of the log: a generation that came and went between two looks.
 *
 * No other file is read. Where a change under way hides the answer, the verdict is to wait, never to skip.
 * This module does no I/O: it yields a question for each mark that it needs.
 */
import { basename, dirname } from 'node:path';
import { startsWith } from '../intake/files/fingerprint.ts';
import { agrees, type Mark } from './marks.ts';
import { isDerivedFrom, isKinOf, isRotationOf, unrotated, withoutGz } from './names.ts';

/** Content of this length is taken to be no other log's. */
export const DISTINCTIVE_BYTES = 4096;

/** Many logs may share a banner. This many are asked whether a new file repeats them. */
const ORIGINALS_ASKED_MAX = 8;

export interface FileRef {
  /** Device and inode. */
  readonly key: string;
  readonly path: string;
  readonly isPacked: boolean;
  /** Its birth time, as far as the file system keeps one. */
  readonly born: number;
  readonly modifiedAt: number;
}

export type Elder = Pick<FileRef, 'key' | 'born' | 'modifiedAt'>;

export interface KnownTrail extends FileRef {
  readonly id: string;
  /** The log that it is a generation of, with links resolved. */
  readonly home: string;
  /** Where its file was last found: under the log's name, under another, under none, or not at all. */
  readonly place: 'home' | 'away' | 'nameless' | 'ended';
  /** Its file has changed in a way that appending does not explain. */
  readonly isLoose: boolean;
  readonly seen: Mark;
  readonly read: Mark;
  /** The modification time at which it first had content. */
  readonly since: number;
  /** For what rule 4 passed over: the original's id. */
  readonly copyOf: string | undefined;
  /** While its log is searched after a turn-over: the modification time that a later generation is past. */
  readonly floor: number | undefined;
  /** Files named like its rotations that were there before it, and so cannot be later generations. */
  readonly elders: readonly Elder[];
}

/** A file that no trail is known to be in. */
export interface Sighting extends FileRef {
  readonly realPath: string;
  /** Its first bytes, and the mark at its end. */
  readonly start: Buffer;
  readonly mark: Mark;
  readonly isMatched: boolean;
  readonly isNameless: boolean;
  /** The id of the trail for which it has been kept open. */
  readonly heldFor: string | undefined;
  /** It differs from the look before. */
  readonly isChanging: boolean;
  /** Its folder has a file under its unrotated name. */
  readonly isBesideItsLog: boolean;
}

export type Verdict<T> =
  | { readonly kind: 'continues'; readonly trail: T }
  | { readonly kind: 'copy'; readonly of: T | Sighting }
  | { readonly kind: 'new'; readonly generationOf?: T }
  /** An empty trail may be there already. */
  | { readonly kind: 'wait'; readonly trail: T | undefined }
  | { readonly kind: 'foreign' };

/** It is answered with the file's mark there now, or undefined if it has none. */
export interface Question {
  readonly file: FileRef;
  readonly position: number;
}

type Inquiry<R> = Generator<Question, R, Mark | undefined>;

/** The trails that a file could have to do with: those of its inode and folder, or those of any folder. */
export type Near<T> = (file: Sighting, reach: 'local' | 'far') => readonly T[];

const isEmpty = ({ seen }: KnownTrail): boolean => seen.position === 0;
const isDistinctive = ({ seen }: KnownTrail): boolean => seen.position >= DISTINCTIVE_BYTES;
const hasNoFile = ({ isLoose, place }: KnownTrail): boolean => isLoose || place === 'ended';

/** Whether the file's name stands in that relation to a name that the trail has had. */
function isNamed(file: Sighting, relation: typeof isKinOf, { home, path }: KnownTrail): boolean {
  const logs = [basename(home), unrotated(basename(home)), basename(path)];
  return logs.some((log) => relation(basename(file.realPath), log));
}

const isAkin = (file: Sighting, trail: KnownTrail): boolean =>
  file.path === trail.path || isNamed(file, isKinOf, trail);

/** Compression gives an elder another inode, and keeps its modification time. */
function isElder(file: Sighting, { elders }: KnownTrail): boolean {
  return elders.some(({ key, born, modifiedAt }) =>
    key === file.key && born > 0
      ? born === file.born
      : modifiedAt === file.modifiedAt && (file.isPacked || key === file.key),
  );
}

function* holds(file: Sighting, mark: Mark): Inquiry<boolean> {
  const { position } = mark;
  if (file.mark.position <= position) return file.mark.position === position && agrees(file.mark, mark);
  return startsWith(file.start, mark.head) && agrees(yield { file, position }, mark);
}

export function identify<T extends KnownTrail>(
  files: readonly Sighting[],
  near: Near<T>,
): Inquiry<Map<Sighting, Verdict<T>>> {
  return new Identification(files, near).run();
}

class Identification<T extends KnownTrail> {
  readonly #files: readonly Sighting[];
  readonly #near: Near<T>;
  readonly #verdicts = new Map<Sighting, Verdict<T>>();
  readonly #carriers = new Map<T, Sighting>();
  /** The files that start a trail, by their real paths. */
  readonly #newborn = new Map<string, Sighting>();

  constructor(files: readonly Sighting[], near: Near<T>) {
    // An original's name is shorter than its copy's, and it must be judged first.
    this.#files = files.toSorted((a, b) => a.realPath.length - b.realPath.length);
    this.#near = near;
  }

  *run(): Inquiry<Map<Sighting, Verdict<T>>> {
    for (const file of this.#files) yield* this.#findOwnTrail(file);
    for (const reach of ['local', 'far'] as const) yield* this.#findHeirs(reach);
    for (const file of this.#free().sort((a, b) => a.modifiedAt - b.modifiedAt)) yield* this.#findShortened(file);
    for (const file of this.#free()) {
      const verdict = yield* this.#judgeRest(file);
      if (verdict.kind === 'continues') this.#carry(verdict.trail, file);
      else this.#verdicts.set(file, verdict);
      if (verdict.kind === 'new' || verdict.kind === 'continues') this.#newborn.set(file.realPath, file);
    }
    return this.#verdicts;
  }

  #free(): Sighting[] {
    return this.#files.filter((file) => !this.#verdicts.has(file));
  }

  #all(file: Sighting): T[] {
    return [...new Set([...this.#near(file, 'local'), ...this.#near(file, 'far')])];
  }

  #isAdrift(trail: T): boolean {
    return hasNoFile(trail) && !this.#carriers.has(trail);
  }

  #carry(trail: T, file: Sighting): void {
    const former = this.#carriers.get(trail);
    if (former) this.#verdicts.set(former, { kind: 'copy', of: trail });
    this.#carriers.set(trail, file);
    this.#verdicts.set(file, { kind: 'continues', trail });
  }

  /** All that is known of the trail's content. */
  #markOf(trail: T): Mark {
    return this.#carriers.get(trail)?.mark ?? trail.seen;
  }

  *#findOwnTrail(file: Sighting): Inquiry<void> {
    const holder = file.isNameless && this.#near(file, 'local').find(({ id }) => id === file.heldFor);
    if (holder && isEmpty(holder)) return this.#carry(holder, file);
    const own = this.#near(file, 'local').filter((trail) => trail.key === file.key && !trail.copyOf && !isEmpty(trail));
    for (const trail of own.sort((a, b) => b.seen.position - a.seen.position)) {
      const isSameInode = file.heldFor === trail.id || file.born === trail.born;
      const hasSign = isDistinctive(trail) || isSameInode || (trail.isLoose && isAkin(file, trail));
      if (hasSign && this.#isAdrift(trail) && (yield* holds(file, trail.seen))) return this.#carry(trail, file);
    }
  }

  #mayInherit(file: Sighting, trail: T): boolean {
    const { position } = this.#markOf(trail);
    if (position === 0 || trail.copyOf || file.isNameless) return false;
    if (!this.#isAdrift(trail)) {
      // A writer may still have its file open, so only a file that has more, or has taken that one's place, will do.
      const carrier = this.#carriers.get(trail);
      const isNameless = carrier ? carrier.isNameless : trail.place === 'nameless';
      const isReplacement = file.isMatched && !file.isPacked && (isNameless || (carrier && file.path === trail.path));
      if (!isReplacement && !(isNameless && file.mark.position > position)) return false;
      return isDistinctive(trail) || (isNameless && isAkin(file, trail));
    }
    if (isDistinctive(trail)) return true;
    // A job may write the same few lines under the same name each day. A move keeps the modification time.
    const isRewritten =
      trail.place === 'ended' &&
      !isNamed(file, isDerivedFrom, trail) &&
      Math.abs(file.modifiedAt - trail.modifiedAt) >= 1;
    return isAkin(file, trail) && !isRewritten;
  }

  *#findHeirs(reach: 'local' | 'far'): Inquiry<void> {
    const claims: { file: Sighting; trail: T }[] = [];
    for (const file of this.#free())
      for (const trail of this.#near(file, reach))
        if (this.#mayInherit(file, trail) && (yield* holds(file, this.#markOf(trail)))) claims.push({ file, trail });
    claims.sort(
      (a, b) =>
        this.#markOf(b.trail).position - this.#markOf(a.trail).position ||
        Number(b.trail.isLoose) - Number(a.trail.isLoose) ||
        Number(a.file.isPacked) - Number(b.file.isPacked) ||
        a.file.modifiedAt - b.file.modifiedAt,
    );
    const settled = new Set<T>();
    for (const { file, trail } of claims) {
      if (this.#verdicts.has(file) || settled.has(trail)) continue;
      settled.add(trail);
      this.#carry(trail, file);
    }
  }

  *#findShortened(file: Sighting): Inquiry<void> {
    const [size, known] = [file.mark.position, this.#all(file)];
    const knownCopy = known.find(
      (trail) => trail.copyOf && trail.seen.position === size && agrees(file.mark, trail.seen),
    );
    for (const trail of known) {
      if (!trail.isLoose || !this.#isAdrift(trail) || trail.copyOf || size === 0 || size >= trail.seen.position)
        continue;
      const isLikely =
        isRotationOf(basename(file.realPath), basename(trail.home)) &&
        this.#mayBeRotatedFrom(file, trail) &&
        file.modifiedAt >= trail.since &&
        file.modifiedAt <= trail.modifiedAt &&
        startsWith(file.start, trail.seen.head);
      if (knownCopy?.copyOf !== trail.id && !isLikely) continue;
      if (size < trail.read.position || (yield* holds(file, trail.read))) return this.#carry(trail, file);
    }
  }

  /** Another folder's `app.log.1` belongs to that folder's `app.log`, if there is one. */
  #mayBeRotatedFrom(file: Sighting, trail: T): boolean {
    return dirname(file.realPath) === dirname(trail.home) || !file.isBesideItsLog;
  }

  *#judgeRest(file: Sighting): Inquiry<Verdict<T>> {
    const known = this.#all(file);
    const adrift = known.filter((trail) => this.#isAdrift(trail));
    const name = basename(file.realPath);
    const empty = adrift.find(
      (trail) =>
        trail.isLoose &&
        isEmpty(trail) &&
        trail.key === file.key &&
        (file.heldFor === trail.id || file.path === trail.path || isRotationOf(name, basename(trail.home))),
    );
    const wait = { kind: 'wait', trail: empty } as const;
    if (file.mark.position > 0) {
      const isSame = ({ seen }: T): boolean => seen.position === file.mark.position && agrees(file.mark, seen);
      const copy = adrift.find(
        (trail) => trail.copyOf && isSame(trail) && (trail.key === file.key || isNamed(file, isDerivedFrom, trail)),
      );
      if (copy) return { kind: 'continues', trail: copy };
      // Someone may be writing the trail's content over it again, as cp does.
      const isRefilling = (trail: T): boolean =>
        trail.isLoose && !isEmpty(trail) && trail.path === file.path && startsWith(file.start, trail.seen.head);
      if (file.isChanging && adrift.some(isRefilling)) return wait;
      const original = yield* this.#findOriginal(file, known);
      if (original) return original === 'unsure' ? wait : { kind: 'copy', of: original };
      // If it has been truncated since it was sighted, none of the above was asked of the content in the sighting.
      if (!file.isPacked && !agrees(yield { file, position: file.mark.position }, file.mark)) return wait;
    }
    if (empty) return { kind: 'continues', trail: empty };
    if (file.isNameless) return { kind: 'foreign' };
    const generationOf = known.find(
      (trail) =>
        trail.floor !== undefined &&
        file.modifiedAt > trail.floor &&
        !isElder(file, trail) &&
        isRotationOf(name, basename(trail.home)) &&
        this.#mayBeRotatedFrom(file, trail),
    );
    return generationOf || file.isMatched ? { kind: 'new', generationOf } : { kind: 'foreign' };
  }

  /** A followed file that has all that this one has. It is asked as it is now, since it may have grown. */
  *#findOriginal(file: Sighting, known: readonly T[]): Inquiry<T | Sighting | 'unsure' | undefined> {
    const { position } = file.mark;
    const mayBeRepeated = ({ seen }: T): boolean => position < seen.head[0] || startsWith(file.start, seen.head);
    const followed = known.filter((trail) => !trail.copyOf && !this.#isAdrift(trail) && mayBeRepeated(trail));
    const isParent = (trail: T): boolean =>
      isNamed(file, isDerivedFrom, trail) &&
      basename(file.realPath) !== basename(trail.home) &&
      this.#mayBeRotatedFrom(file, trail);
    const parents = followed.filter(isParent);
    for (const trail of parents) {
      const original = this.#carriers.get(trail) ?? trail;
      if (agrees(yield { file: original, position }, file.mark)) return trail;
      const isIntact =
        original !== trail ||
        trail.isPacked ||
        agrees(yield { file: trail, position: trail.seen.position }, trail.seen);
      if (!isIntact) return 'unsure';
    }
    const folder = dirname(file.realPath);
    for (const path of new Set([withoutGz(file.realPath), `${folder}/${unrotated(basename(file.realPath))}`])) {
      const original = this.#newborn.get(path);
      if (!original) continue;
      if (agrees(yield { file: original, position }, file.mark)) return original;
      if (!agrees(yield { file: original, position: original.mark.position }, original.mark)) return 'unsure';
    }
    // A move to another disk is a copy until the original goes.
    const others = file.isChanging ? followed.filter((trail) => !isParent(trail) && !isEmpty(trail)) : [];
    for (const trail of others.slice(0, ORIGINALS_ASKED_MAX))
      if (agrees(yield { file: this.#carriers.get(trail) ?? trail, position }, file.mark)) return 'unsure';
    return undefined;
  }
}
