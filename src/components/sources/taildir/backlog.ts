import { Condition } from '../../../base/time/condition.ts';
import { compareRotations } from './names.ts';
import type { Trail } from './trail.ts';

export interface Turn {
  readonly trail: Trail;
  readonly family: string;
  /** What had been seen when the round began. A file that keeps growing must not keep its successor waiting. */
  readonly end: number;
}

interface Family {
  readonly waiting: Set<Trail>;
  /** The last goes first. */
  round: Turn[];
}

export const byAge = (a: Trail, b: Trail): number => a.since - b.since || compareRotations(a.path, b.path);

/** What the watcher has seen and the reader has yet to read. Families take turns, and within one the oldest file goes first. */
export class Backlog {
  readonly #families = new Map<string, Family>();
  readonly #changed = new Condition();
  /** Families in which an older file may yet turn up. */
  #held = new Set<string>();
  #current: Turn | undefined;

  /** Whether the reader has nothing that it could do. */
  get isIdle(): boolean {
    return !this.#current && this.#firstReady() === undefined;
  }

  /** The result of one look. */
  update(trails: readonly Trail[], held: Set<string>): void {
    for (const trail of trails.toSorted(byAge)) this.#familyNamed(trail.family).waiting.add(trail);
    this.#held = held;
    this.#changed.notify();
  }

  /** Undefined once the signal aborts. Each turn must be ended. */
  async next(signal: AbortSignal): Promise<Turn | undefined> {
    while (!signal.aborted) {
      const name = this.#firstReady();
      if (name === undefined) {
        await this.#changed.until(() => !this.isIdle, signal);
        continue;
      }
      const family = this.#familyNamed(name);
      if (family.round.length === 0) {
        const youngestFirst = [...family.waiting].sort(byAge).reverse();
        family.round = youngestFirst.map((trail) => ({ trail, family: name, end: trail.seen.position }));
        family.waiting.clear();
      }
      this.#current = family.round.pop();
      return this.#current;
    }
    return undefined;
  }

  end(turn: Turn, outcome: 'done' | 'more' | 'doubt'): void {
    const family = this.#familyNamed(turn.family);
    this.#current = undefined;
    if (outcome === 'more') family.round.push(turn);
    if (outcome === 'doubt') {
      for (const { trail } of [turn, ...family.round.splice(0)]) family.waiting.add(trail);
      this.#held.add(turn.family);
    }
    this.#families.delete(turn.family);
    if (family.round.length + family.waiting.size > 0) this.#families.set(turn.family, family);
  }

  #firstReady(): string | undefined {
    for (const name of this.#families.keys()) if (!this.#held.has(name)) return name;
    return undefined;
  }

  #familyNamed(name: string): Family {
    const family = this.#families.get(name) ?? { waiting: new Set<Trail>(), round: [] };
    this.#families.set(name, family);
    return family;
  }
}
