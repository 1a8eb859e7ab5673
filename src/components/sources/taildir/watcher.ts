import { basename } from 'node:path';
import { inParallel } from '../../../base/in-parallel.ts';
import { Rota } from '../../../base/rota.ts';
import { noteElders } from './elders.ts';
import { Folders } from './folders.ts';
import { groupOf } from './groups.ts';
import type { Sighting } from './identity.ts';
import { reportBlindEnd, reportLoss } from './losses.ts';
import { FROM_THE_START, type Mark } from './marks.ts';
import { isKinOf, unrotated } from './names.ts';
import { Notices } from './notices.ts';
import { type QuietSettings, Retirement } from './retirement.ts';
import { type Judged, PATIENCE_LOOKS, Sightings } from './sightings.ts';
import { Survey, WIDTH } from './survey.ts';
import type { Tailing } from './tailing.ts';
import { READ, Trail } from './trail.ts';

const FILES_MAX = 200_000;

/** Besides what the system has told of, each look takes in this many of the busy files, and this many of all. */
const BUSY_PER_LOOK = 100;
const SWEPT_PER_LOOK = 50;

const GONE =
  'it was truncated, deleted or moved out of sight, and no copy was found; if it is rotated into another folder, set rotatedDirs';

export interface WatcherSettings extends QuietSettings {
  readonly rotatedDirs: readonly string[];
}

/** Where to begin in a file that has no trail yet, if not at its start. */
export type StartOf = (file: Sighting) => Promise<Mark | undefined>;

/** Knows which files there are and holds them open. It never waits for a channel, so it sees every rotation. */
export class Watcher {
  readonly #tailing: Tailing;
  readonly #settings: WatcherSettings;
  readonly #notices: Notices;
  readonly #folders: Folders;
  readonly #sightings: Sightings;
  readonly #retirement: Retirement;
  /** Every path that matches or has a trail. */
  readonly #paths = new Rota<string>();
  /** The trails that have changed lately, or have something unread. */
  readonly #busy = new Rota<Trail>();
  /** Trails that the next look must not leave out. */
  readonly #due = new Set<Trail>();

  constructor(tailing: Tailing, settings: WatcherSettings, stored: readonly Trail[]) {
    this.#tailing = tailing;
    this.#settings = settings;
    this.#notices = new Notices(tailing.context.log);
    this.#folders = new Folders(tailing.groups, this.#notices, tailing.troubles);
    this.#sightings = new Sightings(tailing);
    this.#retirement = new Retirement(tailing, settings);
    for (const trail of stored) {
      this.#enter(trail);
      if (trail.place !== 'ended') this.#due.add(trail);
      if (trail.floor !== undefined) tailing.trails.searched.add(trail);
    }
  }

  async look(startOf?: StartOf): Promise<void> {
    const { trails, files, backlog } = this.#tailing;
    const survey = new Survey(this.#tailing, this.#settings.rotatedDirs);
    const paths = await this.#pathsToExamine();
    // The reader's position is enough to go on from, unless it has fallen behind: then a loss could not be named.
    for (const trail of this.#busy) if (trail.hasUnread && trail.storedTo !== trail.seen.position) trails.touch(trail);
    const doubted = [...this.#busy].filter(({ isInDoubt }) => isInDoubt);
    const due = new Set([...this.#due, ...doubted, ...this.#busy.take(BUSY_PER_LOOK)]);
    this.#due.clear();
    await inParallel(due, WIDTH, (trail) => survey.check(trail));
    await inParallel(paths, WIDTH, (path) => survey.examine(path));
    await survey.search();
    for (const path of survey.void) this.#dropPath(path);

    const judged = await this.#sightings.judge(survey);
    const starts = new Map<Sighting, Mark | undefined>();
    if (startOf)
      for (const { file, verdict } of judged) if (verdict.kind === 'new') starts.set(file, await startOf(file));
    const unsure = await survey.disturbed();
    const begun = this.#apply(judged, starts, unsure);
    this.#concludeSearches(unsure);
    await this.#catchUpOn(begun, survey);
    const logs = judged.flatMap(
      ({ file, verdict }) => (verdict.kind === 'new' && file.isMatched && trails.at(file.path)) || [],
    );
    await noteElders(this.#tailing, logs);

    for (const trail of survey.grown) if (!trail.isLoose) this.#wake(trail);
    for (const trail of await this.#retirement.review(this.#busy, (each) => this.#end(each))) this.#busy.delete(trail);
    await files.closeUnheld();
    // The reader's entry for a trail is of no use without ours, so it learns of none before that is stored.
    await trails.save();
    const held = [...trails.searched, ...[...this.#busy].filter(({ isInDoubt }) => isInDoubt)];
    backlog.update(this.#trailsWithNews(), new Set(held.map(({ family }) => family)));
  }

  close(): void {
    this.#notices.close();
  }

  async #pathsToExamine(): Promise<Set<string>> {
    const { groups, trails, troubles } = this.#tailing;
    const noticed = this.#notices.take();
    const paths = new Set(this.#paths.take(SWEPT_PER_LOOK));
    for (const path of [...(await this.#folders.look(noticed)), ...noticed]) {
      if (!trails.at(path) && !groupOf(groups, path)) continue;
      if (this.#paths.has(path) || this.#paths.size < FILES_MAX) paths.add(path);
      else
        troubles.set(
          'files',
          `more than ${FILES_MAX} files match, and the others are not read; narrow the pattern and restart`,
        );
      if (paths.has(path)) this.#paths.add(path);
    }
    return paths;
  }

  /** Acts on the verdicts, all at once. Gives the trails that have their first content. */
  #apply(judged: readonly Judged[], starts: ReadonlyMap<Sighting, Mark | undefined>, unsure: Set<Trail>): Trail[] {
    const { trails } = this.#tailing;
    const begun: Trail[] = [];
    const carried = new Map<Sighting | Trail, Trail>();
    const newTrail = (file: Sighting, log?: Trail): Trail =>
      new Trail(
        log && !file.isMatched ? { origin: log.origin, home: log.home } : { origin: file.path, home: file.realPath },
      );

    for (const { file, version, verdict } of judged) {
      if (verdict.kind !== 'continues' && verdict.kind !== 'new') continue;
      const trail = verdict.kind === 'new' ? newTrail(file, verdict.generationOf) : verdict.trail;
      const start = starts.get(file);
      if (start) trails.put(READ + trail.id, Object.assign(trail, { read: start }).read);
      if (trail.seen.position === 0 && file.mark.position > 0) begun.push(trail);
      this.#place(trail, file, version);
      carried.set(file, trail);
    }
    for (const { file, version, verdict } of judged) {
      if (verdict.kind === 'copy' && !file.isNameless) {
        const original = verdict.of instanceof Trail ? verdict.of : carried.get(verdict.of);
        this.#place(Object.assign(newTrail(file, original), { copyOf: original?.id }), file, version);
      } else if (verdict.kind === 'wait') {
        if (version === '') for (const trail of trails.index.near(file, 'local')) unsure.add(trail);
        if (version === '' && !file.isBesideItsLog)
          for (const trail of trails.index.near(file, 'far')) unsure.add(trail);
        if (!verdict.trail && !file.isMatched) continue;
        // An empty trail holds the file meanwhile. Its time is set back, so that the file's content counts as unseen.
        const trail = verdict.trail ?? newTrail(file);
        this.#place(
          trail,
          { ...file, mark: FROM_THE_START, isPacked: false, modifiedAt: file.modifiedAt - 1 },
          version,
        );
        if (version === '' && trail.looks++ < PATIENCE_LOOKS) this.#due.add(trail);
      }
    }
    return begun;
  }

  #place(trail: Trail, file: Sighting, version: string): void {
    const { trails, files } = this.#tailing;
    const { key, path, born, isPacked, mark, modifiedAt } = file;
    if (mark.position < trail.seen.position) {
      trail.isShortened = true;
      this.#lose(trail, mark.position, 'they were written between the copy and the truncation; rotate by renaming');
    }
    files.letGo(trail);
    trails.lift(trail);
    const [name, log] = [basename(path), basename(trail.origin)];
    const isRotated = name !== log && isKinOf(name, unrotated(log));
    if (file.isMatched && !isRotated) Object.assign(trail, { origin: path, home: file.realPath });
    const place = path === trail.origin ? 'home' : 'away';
    const isNews = mark.position !== trail.seen.position || trail.place === 'home';
    if (trail.seen.position === 0) trail.since = modifiedAt;
    Object.assign(trail, {
      key,
      path,
      born,
      isPacked,
      modifiedAt,
      version,
      seen: mark,
      place: file.isNameless ? 'nameless' : place,
    });
    this.#enter(trail);
    trails.touch(trail);
    files.hold(trail);
    if (isNews) this.#wake(trail);
    else trail.ending = undefined;
  }

  #enter(trail: Trail): void {
    this.#tailing.trails.enter(trail);
    if (trail.place === 'ended') return;
    this.#busy.add(trail);
    if (trail.place !== 'nameless') this.#paths.add(trail.path);
    // A folder tells nothing of a file that only has a link in it.
    if (trail.place === 'home' && trail.path !== trail.home) this.#notices.watch(trail.path, false);
  }

  #dropPath(path: string): void {
    if (!this.#tailing.trails.at(path) && this.#paths.delete(path)) this.#notices.unwatch(path);
  }

  #wake(trail: Trail): void {
    Object.assign(trail, {
      changedAt: this.#tailing.context.clock.monotonic(),
      ending: undefined,
      isSettled: false,
      isAbandoned: false,
    });
    this.#tailing.trails.index.add(trail);
    this.#busy.add(trail);
  }

  /** A trail is given up only after a search that nothing disturbed, or many that something did. */
  #concludeSearches(unsure: ReadonlySet<Trail>): void {
    const { trails, context } = this.#tailing;
    for (const trail of trails.searched) {
      if (unsure.has(trail) && trail.searches++ < PATIENCE_LOOKS) continue;
      trails.searched.delete(trail);
      if (trail.floor !== undefined) trails.touch(trail);
      Object.assign(trail, { floor: undefined, searches: 0 });
      if (!trail.isLoose) continue;
      // An empty trail whose file is still there has only made way for what that file turned out to be.
      const hasMadeWay = trail.seen.position === 0 && trails.inFile(trail.key) !== undefined;
      if (trail.hasUnread) this.#lose(trail, 0, `${GONE}. Anything after them is lost too`);
      if (!hasMadeWay && Math.max(trail.next, trail.taken) >= trail.seen.position) reportBlindEnd(context, trail, GONE);
      // Its inode, if it comes back, is another file unless it was only out of sight.
      if (trails.inFile(trail.key)) trail.key = '';
      this.#end(trail);
    }
  }

  #lose(trail: Trail, from: number, cause: string): void {
    trail.rescuedTo = trail.taken;
    reportLoss(this.#tailing.context, trail, [Math.max(from, trail.next, trail.taken), trail.seen.position], cause);
  }

  #end(trail: Trail): void {
    const { trails, files, troubles } = this.#tailing;
    files.letGo(trail);
    trails.lift(trail);
    troubles.clear(trail.id);
    this.#busy.delete(trail);
    trail.place = 'ended';
    trails.touch(trail);
    trails.enter(trail);
    if (trail.seen.position === 0) trails.forget(trail);
  }

  /** A writer ends one file before it begins the next. So that end must be seen after this beginning, to be read first. */
  async #catchUpOn(begun: readonly Trail[], survey: Survey): Promise<void> {
    const families = new Set(begun.map(({ family }) => family));
    const earlier = [...families]
      .flatMap((family) => [...this.#tailing.trails.ofFamily(family)])
      .filter((trail) => trail.place !== 'home' && !trail.isSettled);
    for (const trail of earlier) trail.isSuperseded = true;
    await inParallel(earlier, WIDTH, (trail) => survey.check(trail, { again: true }));
  }

  #trailsWithNews(): Trail[] {
    return [...this.#busy].filter((trail) => {
      const [before, ending] = [trail.ending, this.#retirement.endingOf(trail)];
      if (trail.isLoose) return false;
      trail.ending = ending;
      return ending !== before && trail.hasUnread;
    });
  }
}
