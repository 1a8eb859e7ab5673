import type { FileHandle } from 'node:fs/promises';
import { realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { inParallel } from '../../../base/in-parallel.ts';
import { osPath, pathFromBytes, shownPath } from '../../../base/text/raw-paths.ts';
import { isStoreFile } from '../../../store/own-files.ts';
import { gzipContent, measureGzip, packingOf, plainContent, unknownPacking } from '../intake/files/content.ts';
import { HEAD_BYTES } from '../intake/files/fingerprint.ts';
import { modifiedAtOf, unlessAbsent } from '../intake/files/listing.ts';
import { DISTINCTIVE_BYTES, identify, type Question, type Sighting, type Verdict } from './identity.ts';
import { FROM_THE_START, type Mark, markAt, markOf, TAIL_BYTES } from './marks.ts';
import { isKinOf, unrotated } from './names.ts';
import { contentOf, type Found, type Survey, versionOf, WIDTH } from './survey.ts';
import type { Tailing } from './tailing.ts';
import type { Trail } from './trail.ts';

/** A wait for a file to be still, or for a folder, ends after this many looks. */
export const PATIENCE_LOOKS = 25;

/** Some tools round a copy's modification time down to the second. */
const ROUNDING_MS = 1000;

type Measured = Pick<Sighting, 'start' | 'mark' | 'isPacked'> & { readonly modifiedAt?: number };

const NOTHING = { start: Buffer.alloc(0), mark: FROM_THE_START, isPacked: false };

export interface Judged {
  readonly file: Sighting;
  /** Empty if it is to be looked at again, changed or not. */
  readonly version: string;
  readonly verdict: Verdict<Trail>;
}

/** The I/O behind the rules of identity: it reads the marks of found files, and answers the rules' questions. */
export class Sightings {
  readonly #tailing: Tailing;
  /** Of the files that the look before found. Before the first look, every file counts as still. */
  #versions: Map<string, string> | undefined;

  constructor(tailing: Tailing) {
    this.#tailing = tailing;
  }

  async judge(survey: Survey): Promise<Judged[]> {
    const { trails } = this.#tailing;
    const wanted = [...survey.found.values()].filter(this.#wantedBy(survey));
    const [sighted, judged] = [new Map<Sighting, string>(), [] as Judged[]];
    await inParallel(wanted, WIDTH, async (found) => {
      const { file, version, isRead } = await this.#sight(found, survey);
      if (isRead) sighted.set(file, version);
      else if (!isStoreFile(file.realPath))
        judged.push({ file, version, verdict: { kind: 'wait', trail: this.#looseIn(file) } });
    });
    this.#versions = new Map(wanted.map(({ key, stats }) => [key, versionOf(stats)]));

    const unanswered = new Set<string>();
    const inquiry = identify([...sighted.keys()], (file, reach) => trails.index.near(file, reach));
    let step = inquiry.next();
    while (!step.done) step = inquiry.next(await this.#answer(step.value, unanswered));
    for (const [file, verdict] of step.value) {
      const isUnsure = verdict.kind === 'wait' || (unanswered.has(file.key) && verdict.kind !== 'continues');
      const trail = verdict.kind === 'wait' ? verdict.trail : undefined;
      judged.push(
        isUnsure
          ? { file, version: '', verdict: { kind: 'wait', trail } }
          : { file, version: sighted.get(file) ?? '', verdict },
      );
    }
    return judged;
  }

  /** A file that does not match is opened only if a trail may have gone there. */
  #wantedBy({ found }: Survey): (file: Found) => boolean {
    const { index, searched } = this.#tailing.trails;
    // A trail whose inode is at its old path was truncated.
    const wantsHeir = ({ isLoose, key, path }: Trail): boolean =>
      isLoose && found.get(key)?.isNameless !== true && (found.get(key)?.path ?? path) === path;
    let strangersSince = Number.POSITIVE_INFINITY;
    for (const trail of searched)
      if (wantsHeir(trail) && !trail.isSettled && trail.seen.position >= DISTINCTIVE_BYTES)
        strangersSince = Math.min(strangersSince, trail.modifiedAt);
    return ({ key, path, stats, isMatched }) => {
      const modifiedAt = modifiedAtOf(stats);
      if (isMatched || (modifiedAt >= strangersSince && stats.size >= DISTINCTIVE_BYTES)) return true;
      const isSought = (trail: Trail): boolean => {
        if (!searched.has(trail)) return false;
        if (trail.key === key) return true;
        if (!isKinOf(basename(path), unrotated(basename(trail.home)))) return false;
        const hasMore = trail.place === 'home' || !trail.isSettled;
        return (
          modifiedAt > (trail.floor ?? Number.POSITIVE_INFINITY) ||
          (trail.isLoose && hasMore && trail.seen.position > 0 && modifiedAt >= trail.since - ROUNDING_MS)
        );
      };
      return (['local', 'far'] as const).some((reach) =>
        index.near({ key, path, realPath: path }, reach).some(isSought),
      );
    };
  }

  /** The empty trail that waits with a file. */
  #looseIn(file: Sighting): Trail | undefined {
    const near = this.#tailing.trails.index.near(file, 'local');
    return near.find(
      ({ key, path, isLoose, seen }) =>
        isLoose && key === file.key && seen.position === 0 && (path === file.path || file.heldFor !== undefined),
    );
  }

  async #sight(found: Found, survey: Survey): Promise<{ file: Sighting; version: string; isRead: boolean }> {
    const { files, troubles } = this.#tailing;
    const { key, path, stats, isMatched, isNameless } = found;
    const [version, holder] = [versionOf(stats), files.holderOf(key)];
    const isChanging = this.#versions !== undefined && this.#versions.get(key) !== version;
    const outline = {
      key,
      path,
      isMatched,
      isNameless,
      realPath: path,
      born: Number(stats.birthtimeMs),
      modifiedAt: modifiedAtOf(stats),
      heldFor: holder?.id,
      isChanging: isChanging && (holder?.looks ?? 0) < PATIENCE_LOOKS,
      isBesideItsLog: survey.hasSeen(join(dirname(path), unrotated(basename(path)))),
    };
    try {
      const real = isNameless ? undefined : await unlessAbsent(realpath(osPath(path), 'buffer'));
      if (real) outline.realPath = pathFromBytes(real);
      const content = isStoreFile(outline.realPath)
        ? undefined
        : await files.use(found, (handle) => this.#measure(found, isChanging, handle));
      for (const subject of [path, contentOf(path)]) troubles.clear(subject);
      if (typeof content === 'string' && isMatched)
        this.#tailing.context.log.warn(`${shownPath(path)} is not read: ${unknownPacking(content)}`);
      if (typeof content === 'object') return { file: { ...outline, ...content }, version, isRead: true };
      return { file: { ...outline, ...NOTHING }, version: content ? version : '', isRead: false };
    } catch (error) {
      const isLasting = codeOf(error) === 'UNREADABLE_INPUT';
      if (isMatched)
        troubles.set(
          isLasting ? contentOf(path) : path,
          `cannot read ${path}, and will try again: ${messageOf(error)}`,
        );
      return {
        file: { ...outline, ...NOTHING },
        version: isLasting ? version : '',
        isRead: false,
      };
    }
  }

  /** Gives the name of a packing that we cannot read, or undefined for a file that is in the middle of a change. */
  async #measure(
    { key, stats }: Found,
    isChanging: boolean,
    handle: FileHandle,
  ): Promise<Measured | string | undefined> {
    const [content, size] = [plainContent(handle), Number(stats.size)];
    const start = await content.read(0, Math.min(size, HEAD_BYTES));
    const packing = packingOf(start);
    if (!packing) {
      const mark = size > HEAD_BYTES ? await markAt(content, size) : markOf(start.length, start, start);
      // It may have been truncated and written again since it was found, and must not pass for older than its content.
      const modifiedAt = modifiedAtOf(size > 0 ? await handle.stat({ bigint: true }) : stats);
      return mark && { start, mark, modifiedAt, isPacked: false };
    }
    if (packing !== 'gzip') return packing;
    const near = this.#tailing.trails.index.near({ key, path: '', realPath: '' }, 'local');
    const renamed = near.find((trail) => trail.isPacked && trail.key === key && trail.version === versionOf(stats));
    if (isChanging && !renamed) return undefined;
    const unpacked = await gzipContent(handle).read(0, HEAD_BYTES);
    if (renamed) return { start: unpacked, mark: renamed.seen, isPacked: true };
    const whole = await measureGzip(handle, TAIL_BYTES);
    return { start: unpacked, mark: markOf(whole.size, unpacked, whole.last), isPacked: true };
  }

  /** A file that cannot be asked, having moved meanwhile, is added to `unanswered` and judged at the next look. */
  async #answer({ file, position }: Question, unanswered: Set<string>): Promise<Mark | undefined> {
    const ask = async (handle: FileHandle) => ({
      mark: await markAt((file.isPacked ? gzipContent : plainContent)(handle), position),
    });
    const answer = await this.#tailing.files.use(file, ask).catch(() => undefined);
    if (!answer) unanswered.add(file.key);
    return answer?.mark;
  }
}
