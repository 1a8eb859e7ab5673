/**
 * A stream is fed by ordered logs: its inputs, or their Kafka partitions or files. Each has a mark of its own, and the
 * stream's watermark is the least of them.
 *
 * Invariant: the watermark never passes the mark of a log that is not idle. So a record is judged by the earlier records
 * of its own log alone, and the answers are the same however the logs are cut into batches.
 *
 * A log's id is its input's path, which tells the side taken at each step with several parents ("1/0/"), and then the
 * input's own name for it. A partition's origin is such an id, or only the start of a path if a step has mixed logs.
 */
import type { InputStage } from '../graph.ts';
import type { Standing } from '../inputs/input.ts';
import type { Stage } from '../stage.ts';

export interface LogState {
  /** Its newest time, less the allowed lateness. */
  mark: number;
  /** For how much batch time it has had nothing to give. Ticks that are skipped in downtime do not count. */
  quietMs: number;
}

/** An input, as one stream sees it in one batch. */
export interface Feed {
  readonly path: string;
  /** Absent if the input is a single log. */
  readonly standing?: Standing | undefined;
}

/** Follows one partition through a batch. */
export interface Tracker {
  /** Windows that end here or before are closed to its next record. */
  readonly watermark: number;
  see(mark: number): void;
}

export const sidePath = (side: number, sides: number): string => (sides > 1 ? `${side}/` : '');

export function feedsOf(stage: Stage<unknown>, path = ''): Feed[] {
  if ('input' in stage) return [{ path, standing: (stage as InputStage<unknown>).input.standing?.() }];
  return stage.parents.flatMap((parent, side) => feedsOf(parent, path + sidePath(side, stage.parents.length)));
}

const NEVER = Number.NEGATIVE_INFINITY;

const greatest = (marks: readonly number[]): number => marks.reduce((a, b) => Math.max(a, b), NEVER);

/** The marks during one batch. */
export class Watermarks {
  readonly #before: number;
  readonly #feeds: readonly Feed[];
  readonly #logs: Map<string, LogState>;
  readonly #behind = new Set<string>();
  /** By origin, the newest mark that this batch has brought. */
  readonly #seen = new Map<string, { mark: number }>();

  constructor(before: number, logs: ReadonlyMap<string, LogState>, feeds: readonly Feed[]) {
    this.#before = before;
    this.#feeds = feeds;
    this.#logs = new Map(Array.from(logs, ([id, log]) => [id, { ...log }]));
    for (const { path, standing } of feeds) {
      this.#logOf(path);
      for (const [origin, isBehind] of standing?.origins ?? []) {
        this.#logOf(path + origin);
        if (isBehind) this.#behind.add(path + origin);
      }
    }
  }

  track(origin = ''): Tracker {
    const seen = this.#seen.get(origin) ?? { mark: NEVER };
    this.#seen.set(origin, seen);
    // The order of mixed records means nothing, so they do not make each other late.
    const isMixed = this.#isMixed(origin);
    const tracker = {
      watermark: isMixed ? this.#before : Math.max(this.#before, this.#logOf(origin).mark, seen.mark),
      see(mark: number): void {
        if (mark > seen.mark) seen.mark = mark;
        if (mark > tracker.watermark && !isMixed) tracker.watermark = mark;
      },
    };
    return tracker;
  }

  /** Ends the batch. Gives the watermark, and the logs to go on with. */
  settle(elapsedMs: number, idleMs: number): { watermark: number; logs: Map<string, LogState> } {
    for (const [id, log] of this.#logs)
      log.quietMs = this.#behind.has(id) ? 0 : Math.min(idleMs, log.quietMs + elapsedMs);
    for (const [origin, { mark }] of this.#seen) {
      if (mark === NEVER) continue;
      for (const id of this.#creditedFor(origin)) {
        const log = this.#logOf(id);
        [log.mark, log.quietMs] = [Math.max(log.mark, mark), 0];
      }
    }
    const logs = new Map([...this.#logs].filter(([id]) => this.#goesOn(id)));
    if (this.#feeds.some(({ standing }) => standing?.hasUnseen)) return { watermark: this.#before, logs };
    const all = [...logs.values()];
    const active = all.filter(({ quietMs }) => quietMs < idleMs).map(({ mark }) => mark);
    const least = active.reduce((a, b) => Math.min(a, b), greatest(all.map(({ mark }) => mark)));
    return { watermark: Math.max(this.#before, least), logs };
  }

  #isMixed(origin: string): boolean {
    const covered = this.#feeds.filter(({ path }) => path.startsWith(origin));
    return covered.length > 1 || covered[0]?.standing !== undefined;
  }

  /** An input has a mark too, the newest of its logs', which stands for it while it has none, as between two files. */
  #creditedFor(origin: string): string[] {
    if (this.#isMixed(origin))
      return [...this.#logs.keys()].filter((id) => id.startsWith(origin) && !this.#behind.has(id));
    return [origin, ...this.#feeds.map(({ path }) => path).filter((path) => origin.startsWith(path))];
  }

  #goesOn(id: string): boolean {
    return this.#feeds.some(({ path, standing }) => {
      if (!standing || id === path) return id === path;
      return id.startsWith(path) && (standing.origins?.has(id.slice(path.length)) ?? true);
    });
  }

  #logOf(id: string): LogState {
    const log = this.#logs.get(id) ?? { mark: NEVER, quietMs: 0 };
    this.#logs.set(id, log);
    return log;
  }
}
