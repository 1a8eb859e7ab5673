import { wholeNumber } from '../base/errors/arguments.ts';
import type { Pair } from './dataset.ts';
import type { Stream } from './forward.ts';
import { EventTimeAssigner, type WindowedKey } from './operators/event-time.ts';
import { eventTimeFoldStage } from './operators/event-time-fold.ts';
import { synchronous } from './operators/promises.ts';
import { describeWindow, type WindowSpec } from './operators/windows.ts';
import { copyOf } from './state/copy.ts';
import { type StateOptions, StateOwner } from './state/owner.ts';

/** Each record is counted in every window that it falls in. */
const WINDOWS_PER_RECORD_MAX = 10_000;

const DEFAULT_IDLE_MS = 30_000;

export interface EventTimeOptions extends StateOptions {
  /** The time between the starts of windows. They are aligned to the epoch. */
  readonly slideMs?: number;
  /** How far the watermark stays behind the newest timestamp; 0 by default. */
  readonly latenessMs?: number;
  /** After this long with nothing to give, an input or a partition no longer holds windows open; 30 seconds by default. */
  readonly idleMs?: number;
}

/** A stream sorted into windows by its records' own times. Each window's results come once, when it closes. */
export class EventTimeWindows<T> {
  /** The records that came after a window of theirs had closed, and those without a valid timestamp. */
  readonly late: Stream<T>;
  readonly #stream: Stream<T>;
  readonly #assigner: EventTimeAssigner<T>;
  readonly #spec: WindowSpec;

  /** @internal */
  constructor(
    stream: Stream<T>,
    timestamp: (record: T) => number | Date | undefined,
    windowMs: number,
    { slideMs = windowMs, latenessMs = 0, idleMs = DEFAULT_IDLE_MS, name }: EventTimeOptions,
  ) {
    wholeNumber('the window', windowMs);
    wholeNumber('slideMs', slideMs, Math.ceil(windowMs / WINDOWS_PER_RECORD_MAX));
    wholeNumber('latenessMs', latenessMs, 0);
    wholeNumber('idleMs', idleMs);
    const owner = new StateOwner('eventTimeWindows', '', name);
    this.#stream = stream;
    this.#spec = { windowMs, slideMs };
    this.#assigner = new EventTimeAssigner(
      stream.stage,
      { timestamp: synchronous('eventTimeWindows', timestamp), windowMs, slideMs, latenessMs, idleMs },
      owner,
    );
    this.late = stream
      .withState(this.#assigner.placed, owner)
      .flatMap(({ record, isLate }) => (isLate ? [record] : []));
  }

  reduceByKey<K, V>(
    toPair: (record: T) => Pair<K, V>,
    f: (a: V, b: V) => V,
    options: StateOptions = {},
  ): Stream<[WindowedKey<K>, V]> {
    return this.#fold(
      'eventTimeReduce',
      synchronous('eventTimeWindows', toPair),
      copyOf,
      synchronous('eventTimeWindows', f),
      options,
    );
  }

  countByKey<K>(f: (record: T) => K, options: StateOptions = {}): Stream<[WindowedKey<K>, number]> {
    const keyOf = synchronous('eventTimeWindows', f);
    return this.#fold(
      'eventTimeCount',
      (record) => [keyOf(record), 1],
      () => 1,
      (count) => count + 1,
      options,
    );
  }

  groupByKey<K>(f: (record: T) => K, options: StateOptions = {}): Stream<[WindowedKey<K>, T[]]> {
    const keyOf = synchronous('eventTimeWindows', f);
    const append = (group: T[], record: T): T[] => {
      group.push(record);
      return group;
    };
    return this.#fold(
      'eventTimeGroup',
      (record) => [keyOf(record), record],
      (record) => [record],
      append,
      options,
    );
  }

  #fold<K, V, C>(
    kind: string,
    toPair: (record: T) => Pair<K, V>,
    create: (value: V) => C,
    add: (combined: C, value: V) => C,
    { name }: StateOptions,
  ): Stream<[WindowedKey<K>, C]> {
    const owner = new StateOwner(kind, describeWindow(this.#spec), name);
    const fold = { ...this.#spec, toPair, create, add };
    return this.#stream.withState(eventTimeFoldStage(this.#assigner, fold, owner), owner);
  }
}
