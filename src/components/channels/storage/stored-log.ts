import { isDeepStrictEqual } from 'node:util';
import { HeadgateError } from '../../../base/errors/error.ts';
import type { Logger } from '../../../base/log/logger.ts';
import { asBuffer } from '../../../base/threads/calls.ts';
import type { Clock } from '../../../base/time/clock.ts';
import { EventBatch } from '../../../event/batch.ts';
import { type Change, type Commit, changeOf } from '../../../store/group-commit.ts';
import { type Groups, Ledger } from '../../../store/ledger.ts';
import type { Damage, Operation, StoredRow } from '../../../store/operations.ts';
import { type Range, RangeSet } from '../../../store/ranges.ts';
import { type Row, RowCache } from '../../../store/row-cache.ts';
import type { Store } from '../../../store/store.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { RewindPoint, Verdict } from '../channel.ts';
import type { EventLog, NewRow } from './event-log.ts';
import { Retention, retentionTerms } from './retention.ts';
import { verifyRows } from './verify.ts';

/** A consumer that keeps up is served from this much of the newest rows, and never reads the disk. */
const CACHE_BYTES = 16 * 1024 * 1024;
const READ_AHEAD_BYTES = 2 * 1024 * 1024;
/** Small puts of one commit share a row up to this size. */
const SHARED_ROW_BYTES = 64 * 1024;
/** A row has one time, and the commit that saves a memory channel brings rows of any age. */
const SHARED_ROW_MS = 100;

/**
 * Past this backlog, acks do not wait for heavy commits. At the senders' pace consumers would never catch up, and every
 * row would be written twice: to the write-ahead log, and then to the main file.
 */
const BEHIND_BYTES = 3 * 1024 * 1024;

export interface StoredLogOptions {
  readonly name: string;
  /** With none, it keeps the groups that it had. */
  readonly groups?: Groups;
  readonly log: Logger;
  readonly clock: Clock;
  /** How long after it was stored a delivered row is kept. Infinity leaves what is there alone. */
  readonly retainMs?: number | undefined;
}

/** What the log will be if the commit being built succeeds. */
interface Draft {
  readonly commit: Commit;
  ledger: Ledger;
  rows: Row[];
}

/** A log in the store. Offsets are given out while a commit is built, so one that fails leaves no gap. */
export class StoredLog implements EventLog {
  readonly durable = true;
  readonly #store: Store;
  readonly #id: number;
  readonly #name: string;
  readonly #log: Logger;
  readonly #cache = new RowCache(CACHE_BYTES);
  readonly #everCached = new WeakSet<ArrayBufferLike>();
  #ledger: Ledger;
  #draft: Draft | undefined;
  #retention: Retention | undefined;

  private constructor(store: Store, id: number, name: string, ledger: Ledger, log: Logger) {
    this.#name = name;
    this.#store = store;
    this.#id = id;
    this.#ledger = ledger;
    this.#log = log;
  }

  static async open(store: Store, options: StoredLogOptions): Promise<StoredLog> {
    const { name, groups = new Map(), log, clock, retainMs } = options;
    const { id, end, cursors } = await store.query('loadChannel', name);
    const opened = new StoredLog(store, id, name, Ledger.restore(end, cursors), log);
    const expire = (storedBefore: number): Promise<void> => opened.#expire(storedBefore);
    const terms = await retentionTerms(store, { id, end }, retainMs);
    if (terms) opened.#retention = new Retention(terms, clock, expire);
    // What an earlier `retain` has left. If the disk is full, it can wait for the next start.
    else await expire(Number.MAX_SAFE_INTEGER).catch(() => undefined);
    await opened
      .regroup((ledger) => ledger.withGroups(groups))
      .catch(async (error) => {
        await opened.#retention?.stop();
        throw error;
      });
    return opened;
  }

  get ledger(): Ledger {
    return this.#ledger;
  }

  get evicted(): number {
    return this.#store.evicted.get(this.#name) ?? 0;
  }

  async regroup(edit: (ledger: Ledger) => Ledger): Promise<void> {
    const byName = ({ stored }: Ledger) =>
      new Map(stored.map(({ group, acked, sinks = [] }) => [group, { acked, sinks }]));
    if (!isDeepStrictEqual(byName(edit(this.#ledger)), byName(this.#ledger)))
      await this.#store.commit([this.#changeLedger(edit)]);
  }

  append({ batch, storedAt, onlyFor }: NewRow, transaction: Transaction): void {
    const change = this.#change((draft) => {
      draft.rows.push({ first: draft.ledger.end, batch, storedAt });
      draft.ledger = draft.ledger.appended(batch.count, batch.bytes.length, onlyFor);
    });
    transaction.add({ write: { store: this.#store, change } });
  }

  acknowledge(group: string, offsets: RangeSet, bytes: number, transaction: Transaction): void {
    const change = this.#changeLedger((ledger) => ledger.acknowledged(group, offsets, bytes));
    const isUrgent = this.#ledger.backlog.bytes > BEHIND_BYTES;
    transaction.add({ write: { store: this.#store, change, isUrgent } });
  }

  /** Takes over rows that carried on from this log in memory, with the ledger that accounts for them. */
  absorb(rows: readonly Row[], ledger: Ledger): Promise<void> {
    return this.#store.commit([this.#change((draft) => Object.assign(draft, { rows, ledger }))]);
  }

  isDoneWith(memory: ArrayBufferLike): boolean {
    return !this.#everCached.has(memory);
  }

  cached(offset: number): Row | undefined {
    return this.#cache.find(offset);
  }

  async read(range: Range): Promise<Row[]> {
    const found = await this.#store.query('readRows', this.#id, range, READ_AHEAD_BYTES);
    if (Array.isArray(found)) return found.map(rowOf);
    await this.#setAside(found);
    return [];
  }

  async rowFrom(offset: number): Promise<Row | undefined> {
    const cached = this.#cache.find(offset);
    const stored = cached ? undefined : await this.#store.query('readRowFrom', this.#id, offset);
    return cached ?? (stored && rowOf(stored));
  }

  async rowsFrom(offset: number): Promise<Row[]> {
    const found = await this.#store.query('readRows', this.#id, [offset, this.#ledger.end], READ_AHEAD_BYTES);
    // A gap is no damage here: delivered rows are deleted.
    return Array.isArray(found) ? found.map(rowOf) : [(await this.rowFrom(offset)) ?? []].flat();
  }

  async rewind(group: string, { offset = 0, time = 0 }: RewindPoint): Promise<number> {
    if (!this.#retention)
      throw new HeadgateError('INVALID_STATE', 'this channel keeps no delivered events; set its retain');
    return this.#retention.hold(async () => {
      const { ranges, bytesPerEvent } = await this.#store.query('findRows', this.#id, offset, time);
      const offsets = RangeSet.of(ranges).minus(this.#ledger.waiting(group));
      await this.#store.commit([
        // A short disk takes rows away without asking.
        changeOf(...ranges.map(([start]): Operation => ({ kind: 'requireRow', channel: this.#id, offset: start }))),
        this.#changeLedger((ledger) => ledger.rewound(group, offsets, bytesPerEvent)),
      ]);
      return offsets.size;
    });
  }

  verify(onProgress?: (events: number) => void): Promise<Verdict> {
    return verifyRows(this.#store, this.#id, () => this.#ledger, onProgress);
  }

  async close(): Promise<void> {
    await this.#retention?.stop();
    await this.#store.commit([]);
  }

  #expire(storedBefore: number): Promise<void> {
    const deletions = this.#ledger.finished.ranges.map(
      (range): Operation => ({ kind: 'deleteRows', channel: this.#id, range, storedBefore }),
    );
    return this.#store.commit([changeOf(...deletions)]);
  }

  async #setAside(damage: Damage): Promise<void> {
    await this.#store.commit([
      changeOf({ kind: 'setAside', channel: this.#id, damage }),
      this.#changeLedger((ledger) => ledger.skipped(RangeSet.of([damage.range]))),
    ]);
    const [start, end] = damage.range;
    this.#log.error(
      `the events at offsets ${start} to ${end - 1} cannot be delivered: ${damage.cause}. ` +
        `What is left of them is in the table "damaged" of ${this.#store.path}; check the disk`,
    );
  }

  #changeLedger(edit: (ledger: Ledger) => Ledger): Change {
    return this.#change((draft) => {
      draft.ledger = edit(draft.ledger);
    });
  }

  #change(edit: (draft: Draft) => void): Change {
    return (commit) => {
      if (this.#draft?.commit !== commit) {
        const draft: Draft = { commit, ledger: this.#ledger, rows: [] };
        commit.push({ operations: () => this.#seal(draft), onDurable: () => this.#adopt(draft) });
        this.#draft = draft;
      }
      edit(this.#draft);
    };
  }

  #seal(draft: Draft): Operation[] {
    this.#draft = undefined;
    draft.rows = shareRows(draft.rows);
    const channel = this.#id;
    const before = this.#ledger.finished;
    const { finished } = draft.ledger;
    // A row that is not to be retained is deleted by the commit that finishes it.
    const done = this.#retention ? finished.minus(this.#retention.offsets) : finished;
    const grown = done.ranges.filter(([start, end]) => !before.covers(start, end));
    // Deletes come first, so that the inserts reuse their pages.
    return [
      ...grown.map((range): Operation => ({ kind: 'deleteRows', channel, range })),
      ...draft.rows.map(
        ({ first, batch, storedAt }): Operation => ({
          storedAt,
          kind: 'insertRow',
          channel,
          first,
          count: batch.count,
          events: batch.bytes,
        }),
      ),
      { kind: 'saveChannel', id: channel, end: draft.ledger.end, cursors: draft.ledger.stored },
    ];
  }

  #adopt({ ledger, rows }: Draft): void {
    const { finished } = ledger;
    this.#cache.discard(finished.minus(this.#ledger.finished), finished);
    // A row that would be pushed out before any group reached it would only linger as old garbage.
    if (ledger.groups.some((group) => ledger.waitingBytes(group) <= CACHE_BYTES)) {
      for (const row of rows) {
        this.#cache.add(row);
        this.#everCached.add(row.batch.bytes.buffer);
      }
    }
    this.#ledger = ledger;
  }
}

const rowOf = ({ first, count, events, storedAt }: StoredRow): Row => ({
  first,
  storedAt,
  batch: new EventBatch(asBuffer(events), count),
});

/** Joins runs of small, consecutive rows. */
function shareRows(rows: readonly Row[]): Row[] {
  const runs: { first: number; storedAt: number; end: number; bytes: number; parts: EventBatch[] }[] = [];
  for (const { first, batch, storedAt } of rows) {
    const run = runs.at(-1);
    if (
      run?.end === first &&
      storedAt - run.storedAt < SHARED_ROW_MS &&
      run.bytes + batch.bytes.length <= SHARED_ROW_BYTES
    ) {
      run.parts.push(batch);
      run.end += batch.count;
      run.bytes += batch.bytes.length;
    } else {
      runs.push({ first, storedAt, end: first + batch.count, bytes: batch.bytes.length, parts: [batch] });
    }
  }
  return runs.map(({ first, storedAt, parts }) => ({ first, storedAt, batch: EventBatch.concat(parts) }));
}
