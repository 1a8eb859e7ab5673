import { createLogger } from '../../base/log/logger.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { systemClock } from '../../base/time/clock.ts';
import type { FlumeEvent } from '../../event/event.ts';
import { type Address, formatAddress } from '../net/address.ts';
import { Poller, type PollOptions } from './poller.ts';

export interface PollingReceiverOptions extends PollOptions {
  /** Told of each lost connection and each batch whose handler threw. By default they are logged to stderr. */
  readonly onError?: (error: Error, from: Address) => void;
}

/**
 * Pulls events from SparkSinks, in Headgate or in Flume, and reconnects by itself.
 * A batch is acknowledged once the handler resolves, and comes again if it throws. Delivery is at least once.
 */
export class PollingReceiver {
  readonly #poller: Poller;

  constructor(
    addresses: Address | readonly Address[],
    handler: (events: FlumeEvent[], from: Address) => unknown,
    { onError = logErrors(), ...options }: PollingReceiverOptions = {},
  ) {
    this.#poller = new Poller(
      addresses,
      options,
      { onBatch: async (batch, from) => void (await handler([...batch], from)), onError },
      systemClock,
    );
  }

  start(): void {
    this.#poller.start();
  }

  /** Resolves once the handlers that are running have finished and their batches are answered for. */
  stop(): Promise<void> {
    return this.#poller.stop();
  }
}

function logErrors(): (error: Error, from: Address) => void {
  const warnings = new ThrottledLog(createLogger(), systemClock);
  return (error, from) => warnings.warn(formatAddress(from), `polling ${formatAddress(from)}: ${error.message}`);
}
