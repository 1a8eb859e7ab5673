import { AvroWriter } from '../../base/avro/writer.ts';
import { wholeNumber } from '../../base/errors/arguments.ts';
import { HeadgateError, toError } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { EventBatch } from '../../event/batch.ts';
import { type Address, checkAddresses, formatAddress } from '../net/address.ts';
import { RpcClient } from '../rpc/client.ts';
import { DEFAULT_DEFLATE_LEVEL } from '../rpc/options.ts';
import { type PulledBatch, readPulledBatch, SPARK_PROTOCOL } from '../rpc/pull-protocol.ts';

export const DEFAULT_PARALLELISM = 5;
export const DEFAULT_MAX_BATCH_SIZE = 1000;

const TIMEOUT_MS = 20_000;
/** Flume's SparkSink has no cap in bytes, and a batch that we refused would be offered for ever. */
const REPLY_BYTES_MAX = 1024 * 1024 * 1024;

export interface PollOptions {
  /** Most events in a batch; 1,000 by default. */
  readonly maxBatchSize?: number | undefined;
  /** Fetchers, shared out among the addresses with at least one each; 5 by default. Only 1 keeps the order. */
  readonly parallelism?: number | undefined;
  /** Must match the sink's `compression-type`. Flume's SparkSink has none. */
  readonly deflate?: boolean | undefined;
}

export interface PollListener {
  /** The batch is acknowledged if this resolves, and handed back if it rejects. */
  onBatch(batch: EventBatch, from: Address): Promise<void>;
  /** The fetcher carries on after a pause. */
  onError(error: Error, from: Address): void;
  /** Lowers the size of the next batch. */
  wanted?(): number;
}

/** Pulls batches from SparkSinks until it is stopped. */
export class Poller {
  readonly #listener: PollListener;
  readonly #clock: Clock;
  readonly #maxBatchSize: number;
  readonly #deflateLevel: number | undefined;
  readonly #assignments: Address[];
  readonly #stopping = sharedAbortController();
  #fetchers: Promise<unknown> | undefined;

  constructor(addresses: Address | readonly Address[], options: PollOptions, listener: PollListener, clock: Clock) {
    const { maxBatchSize = DEFAULT_MAX_BATCH_SIZE, parallelism = DEFAULT_PARALLELISM, deflate } = options;
    const all = checkAddresses(addresses);
    const length = Math.max(all.length, wholeNumber('parallelism', parallelism, 1, 1000));
    // A fetcher keeps to one address, so a quiet or dead one cannot tie up the fetchers of the others.
    this.#assignments = Array.from({ length }, (_, index) => all[index % all.length] as Address);
    this.#maxBatchSize = wholeNumber('maxBatchSize', maxBatchSize, 1, 2 ** 31 - 1);
    this.#deflateLevel = deflate ? DEFAULT_DEFLATE_LEVEL : undefined;
    this.#listener = listener;
    this.#clock = clock;
  }

  start(): void {
    this.#fetchers ??= Promise.all(this.#assignments.map((address) => this.#fetch(address)));
  }

  /** Resolves once the batches in hand have been handled and answered for. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#fetchers;
  }

  /** Each fetcher has its own connection, because Flume's SparkSink would queue an ack behind another's waiting poll. */
  async #fetch(address: Address): Promise<void> {
    const { signal } = this.#stopping;
    const backoff = new Backoff(this.#clock);
    let client: RpcClient | undefined;
    while (!signal.aborted) {
      if (!client || client.closed) client = this.#connect(address);
      try {
        await this.#handle(await this.#poll(client), client, address);
        backoff.reset();
      } catch (error) {
        if (signal.aborted) break;
        this.#listener.onError(toError(error), address);
        await backoff.wait(signal);
      }
    }
    client?.close();
  }

  #connect(address: Address): RpcClient {
    return new RpcClient(address, {
      protocol: SPARK_PROTOCOL,
      frameBytesMax: REPLY_BYTES_MAX,
      deflateLevel: this.#deflateLevel,
      connectTimeoutMs: TIMEOUT_MS,
      clock: this.#clock,
    });
  }

  async #poll(client: RpcClient): Promise<PulledBatch> {
    const { signal } = this.#stopping;
    const hangUp = (): void => client.close();
    const n = Math.min(this.#maxBatchSize, this.#listener.wanted?.() ?? this.#maxBatchSize);
    signal.addEventListener('abort', hangUp);
    try {
      return readPulledBatch(await client.call('getEventBatch', [new AvroWriter(8).int(n).finish()]));
    } finally {
      signal.removeEventListener('abort', hangUp);
    }
  }

  async #handle({ errorMsg, sequenceNumber, events }: PulledBatch, client: RpcClient, address: Address): Promise<void> {
    if (errorMsg) throw new HeadgateError('REMOTE_ERROR', `${formatAddress(address)} gave no batch: ${errorMsg}`);
    const parameters = [new AvroWriter().string(sequenceNumber).finish()];
    try {
      if (events.count > 0) await this.#listener.onBatch(events, address);
    } catch (error) {
      // If the nack is lost too, the sink frees the batch by itself.
      await client.call('nack', parameters, TIMEOUT_MS).catch(() => client.close());
      throw error;
    }
    await client.call('ack', parameters, TIMEOUT_MS);
  }
}
