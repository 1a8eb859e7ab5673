import { messageOf } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Address } from '../../wire/net/address.ts';
import type { BadRecord } from './bad-records.ts';

/** Spark's figures for a batch. Times are epoch milliseconds. */
export interface BatchInfo {
  readonly batchTime: number;
  readonly numRecords: number;
  readonly inputs: readonly {
    readonly name: string;
    readonly numRecords: number;
    readonly position: unknown;
    /** How many of those records were set aside, if any were. */
    readonly numDeadLetters?: number;
  }[];
  readonly submissionTime: number;
  readonly processingStartTime?: number;
  readonly processingEndTime?: number;
  readonly schedulingDelay?: number;
  readonly processingDelay?: number;
  readonly totalDelay?: number;
  readonly outputs: readonly OutputInfo[];
  /** Why the job does not keep up, once that has lasted for ten seconds. */
  readonly behind?: string | undefined;
}

export interface OutputInfo {
  readonly batchTime: number;
  readonly id: number;
  readonly name: string;
  readonly numRecords: number;
  readonly startTime: number;
  readonly endTime?: number;
  readonly failureReason?: string;
  /** @internal Its first few records, shortened, once it has succeeded. */
  sample?(): string[];
}

export interface ReceiverInfo {
  readonly name: string;
  readonly active: boolean;
  /** Where it listens, if it does. */
  readonly address?: Address | undefined;
  readonly lastError?: string;
  readonly lastErrorTime?: number;
}

/** Spark's events, and `onBatchFailed`. A listener is not awaited, and what it throws is only logged. */
export interface StreamingListener {
  onStreamingStarted?(info: { readonly time: number }): void;
  onReceiverStarted?(info: ReceiverInfo): void;
  onReceiverError?(info: ReceiverInfo): void;
  onReceiverStopped?(info: ReceiverInfo): void;
  onBatchSubmitted?(info: BatchInfo): void;
  onBatchStarted?(info: BatchInfo): void;
  onOutputOperationStarted?(info: OutputInfo): void;
  onOutputOperationCompleted?(info: OutputInfo): void;
  /** An attempt at the batch failed. */
  onBatchFailed?(info: {
    readonly batchTime: number;
    readonly attempt: number;
    readonly error: Error;
    readonly badRecord?: BadRecord | undefined;
  }): void;
  /** The batch has committed. */
  onBatchCompleted?(info: BatchInfo): void;
}

/** How a receiver tells of itself. */
export interface ReceiverEvents {
  started(address?: Address): void;
  failed(message: string, error?: unknown): void;
  stopped(): void;
}

type EventInfo<E extends keyof StreamingListener> = Parameters<NonNullable<StreamingListener[E]>>[0];

export class Listeners {
  readonly #listeners = new Set<StreamingListener>();
  readonly #log: Logger;
  readonly #clock: Clock;

  constructor(log: Logger, clock: Clock) {
    this.#log = log;
    this.#clock = clock;
  }

  add(listener: StreamingListener): void {
    this.#listeners.add(listener);
  }

  emit<E extends keyof StreamingListener>(event: E, info: EventInfo<E>): void {
    for (const listener of this.#listeners) {
      const tell = async (): Promise<unknown> =>
        (listener[event] as ((info: EventInfo<E>) => void) | undefined)?.call(listener, info);
      tell().catch((error) => this.#log.warn(`a listener's ${event} threw: ${messageOf(error)}`));
    }
  }

  forReceiver(name: string): ReceiverEvents {
    const warnings = new ThrottledLog(this.#log, this.#clock);
    let info: ReceiverInfo = { name, active: false };
    const tell = (event: `onReceiver${'Started' | 'Error' | 'Stopped'}`, change: Partial<ReceiverInfo>): void => {
      info = { ...info, ...change };
      this.emit(event, info);
    };
    return {
      started: (address) => tell('onReceiverStarted', { active: true, address }),
      stopped: () => tell('onReceiverStopped', { active: false }),
      failed: (message, error) => {
        const lastError = error === undefined ? message : `${message}: ${messageOf(error)}`;
        warnings.warn('receiver', `${name}: ${lastError}`);
        tell('onReceiverError', { lastError, lastErrorTime: this.#clock.now() });
      },
    };
  }
}
