import { HeadgateError } from '../../base/errors/error.ts';
import type { StorageLevel } from './channel.ts';

/** @internal What runs a receiver. */
export interface Supervisor {
  readonly isRunning: boolean;
  store(records: Iterable<unknown>): Promise<void>;
  restart(message: string, error: unknown, delayMs: number): void;
  stop(message: string, error: unknown): void;
  reportError(message: string, error: unknown): void;
}

/** A source of your own for `receiverStream`. Its records must be data, as state must. */
export abstract class Receiver<T> {
  readonly storageLevel: StorageLevel | undefined;
  /** @internal */
  supervisor: Supervisor | undefined;

  constructor(storageLevel?: StorageLevel) {
    this.storageLevel = storageLevel;
  }

  /** Starts to receive. It may be async and run for as long as it likes; if it throws, the receiver is restarted. */
  abstract onStart(): unknown;

  /** Releases what `onStart` took. `isStopped` is already true. */
  onStop(): unknown {
    return undefined;
  }

  /**
   * Resolves once the record is in the input's channel, so that its origin may then be acknowledged.
   * While the channel is full it waits: await it, and the sender is slowed down rather than the heap filled.
   */
  store(record: T): Promise<void> {
    return this.#supervised.store([record]);
  }

  /** Like `store`, for several records at once. */
  storeAll(records: Iterable<T>): Promise<void> {
    if (typeof records === 'string')
      throw new HeadgateError('INVALID_ARGUMENT', 'storeAll takes a list of records; for one string, call store');
    return this.#supervised.store(records);
  }

  /** Returns at once; then come `onStop`, a pause and `onStart`. */
  restart(message: string, error?: unknown, delayMs = 2000): void {
    this.#supervised.restart(message, error, delayMs);
  }

  /** Stops this receiver for good. The job goes on. */
  stop(message: string, error?: unknown): void {
    this.#supervised.stop(message, error);
  }

  /** Logs the error and tells the listeners. Receiving goes on. */
  reportError(message: string, error?: unknown): void {
    this.#supervised.reportError(message, error);
  }

  isStarted(): boolean {
    return this.supervisor?.isRunning ?? false;
  }

  isStopped(): boolean {
    return !this.isStarted();
  }

  get #supervised(): Supervisor {
    if (this.supervisor) return this.supervisor;
    throw new HeadgateError(
      'INVALID_STATE',
      'the receiver has not started; pass it to receiverStream, and start the context',
    );
  }
}
