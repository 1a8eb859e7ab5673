import type { Positions } from '../../../store/positions.ts';
import { READ, type Trail, WATCHED } from './trail.ts';
import { TrailIndex } from './trail-index.ts';

/** Trails that have ended are remembered, so that a file that comes back is not read again. */
const ENDED_MAX = 20_000;

/** A source's trails, by what they are looked up by, and their entries in the store. */
export class Trails {
  readonly index = new TrailIndex<Trail>();
  /** Those whose logs are being searched. Their families are not read meanwhile. */
  readonly searched = new Set<Trail>();
  readonly copies = new Set<Trail>();
  readonly #positions: Positions;
  readonly #byPath = new Map<string, Trail>();
  readonly #byKey = new Map<string, Trail>();
  readonly #byFamily = new Map<string, Set<Trail>>();
  readonly #ended = new Set<Trail>();
  #unsaved = new Map<string, object | undefined>();

  constructor(positions: Positions) {
    this.#positions = positions;
  }

  at(path: string): Trail | undefined {
    return this.#byPath.get(path);
  }

  inFile(key: string): Trail | undefined {
    return this.#byKey.get(key);
  }

  /** Those that have a file. */
  ofFamily(family: string): Iterable<Trail> {
    return this.#byFamily.get(family) ?? [];
  }

  /** Enters a trail as its fields say. They may change only between `lift` and this. */
  enter(trail: Trail): void {
    trail.isLoose = false;
    this.index.add(trail);
    if (trail.place === 'ended') {
      const [oldest] = this.#ended.add(trail);
      if (oldest && this.#ended.size > ENDED_MAX) this.forget(oldest);
      return;
    }
    const { family } = trail;
    if (trail.place !== 'nameless') this.#byPath.set(trail.path, trail);
    if (trail.copyOf) this.copies.add(trail);
    this.#byKey.set(trail.key, trail);
    this.#byFamily.set(family, (this.#byFamily.get(family) ?? new Set<Trail>()).add(trail));
  }

  lift(trail: Trail): void {
    const { family } = trail;
    if (this.#byPath.get(trail.path) === trail) this.#byPath.delete(trail.path);
    if (this.#byKey.get(trail.key) === trail) this.#byKey.delete(trail.key);
    if (this.#byFamily.get(family)?.delete(trail) && this.#byFamily.get(family)?.size === 0)
      this.#byFamily.delete(family);
    this.copies.delete(trail);
    this.#ended.delete(trail);
  }

  /** Its file is no longer what it was. */
  loosen(trail: Trail): void {
    this.lift(trail);
    trail.isLoose = true;
    if (trail.place === 'home' && !trail.copyOf && trail.modifiedAt > 0) trail.floor ??= trail.modifiedAt;
    this.searched.add(trail);
  }

  forget(trail: Trail): void {
    this.lift(trail);
    this.index.delete(trail);
    for (const prefix of [WATCHED, READ]) this.#unsaved.set(prefix + trail.id, undefined);
  }

  touch(trail: Trail): void {
    trail.storedTo = trail.seen.position;
    this.#unsaved.set(WATCHED + trail.id, trail);
  }

  /** Adds any entry to the next save. */
  put(key: string, value: object | undefined): void {
    this.#unsaved.set(key, value);
  }

  async save(): Promise<void> {
    if (this.#unsaved.size === 0) return;
    await this.#positions.write(Array.from(this.#unsaved, ([key, value]) => [key, value && JSON.stringify(value)]));
    this.#unsaved = new Map();
  }
}
