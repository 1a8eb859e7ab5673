import type { Ending } from '../../../base/text/multiline.ts';
import { findWriters } from '../intake/files/writers.ts';
import { groupOf } from './groups.ts';
import type { Tailing } from './tailing.ts';
import type { Trail } from './trail.ts';

/** A file that has been read and then still for this long is no longer looked at every time. */
const QUIET_MS = 10_000;

export interface QuietSettings {
  readonly idleTimeout: number;
  readonly multilineTimeoutMs: number | undefined;
}

/** What becomes of trails that are still: when their last lines are taken, and when their files are closed. */
export class Retirement {
  readonly #tailing: Tailing;
  readonly #settings: QuietSettings;
  #writersSoughtAt = Number.NEGATIVE_INFINITY;

  constructor(tailing: Tailing, settings: QuietSettings) {
    this.#tailing = tailing;
    this.#settings = settings;
  }

  endingOf(trail: Trail): Ending {
    const { idleTimeout, multilineTimeoutMs } = this.#settings;
    const quietMs = this.#quietMsOf(trail);
    if (trail.isPacked || trail.isShortened || trail.isAbandoned || quietMs >= idleTimeout) return 'complete';
    return multilineTimeoutMs !== undefined && (trail.isSuperseded || quietMs >= multilineTimeoutMs)
      ? 'paused'
      : 'open';
  }

  /** Gives the trails that need no more close watching. `end` is called for those whose files are gone for good. */
  async review(trails: Iterable<Trail>, end: (trail: Trail) => void): Promise<Trail[]> {
    const { context, files } = this.#tailing;
    const waitMs = Math.min(QUIET_MS, this.#settings.idleTimeout);
    const quiet = [...trails].filter((trail) => !trail.isLoose && this.#quietMsOf(trail) >= waitMs);
    const isDeparted = (trail: Trail): boolean => trail.place !== 'home' && files.holderOf(trail.key) === trail;
    const settled = quiet.filter((trail) => !isDeparted(trail) && !trail.hasUnread && trail.place !== 'nameless');
    const departed = quiet.filter(
      (trail) => isDeparted(trail) && (!trail.hasUnread || (trail.place === 'nameless' && !trail.isAbandoned)),
    );

    const now = context.clock.monotonic();
    if (departed.length > 0 && now - this.#writersSoughtAt >= waitMs / 4) {
      this.#writersSoughtAt = now;
      const writers = await findWriters(departed.map(({ path }) => path));
      for (const trail of departed.filter(({ key }) => !writers.byKey.has(key))) {
        // A file with a name is still swept once it is closed. One without is closed for good.
        if (trail.place === 'away') settled.push(trail);
        else if (writers.isComplete || this.#quietMsOf(trail) >= this.#settings.idleTimeout) trail.isAbandoned = true;
      }
    }
    for (const trail of settled) this.#settle(trail);
    for (const trail of quiet) if (trail.isAbandoned && !trail.hasUnread) end(trail);
    return settled;
  }

  #settle(trail: Trail): void {
    const { files, groups, trails } = this.#tailing;
    const wasSettled = trail.isSettled;
    trail.isSettled = true;
    if (trail.place !== 'away') return;
    files.letGo(trail);
    // All that was written under its old name has been read, so it goes by its new one.
    if (groupOf(groups, trail.path)) trail.origin = trail.path;
    if (!wasSettled) trails.touch(trail);
  }

  #quietMsOf({ changedAt }: Trail): number {
    return this.#tailing.context.clock.monotonic() - changedAt;
  }
}
