import { randomInt } from 'node:crypto';
import { HeadgateError } from '../../base/errors/error.ts';
import { type Clock, systemClock } from '../../base/time/clock.ts';
import { asAvroArray, type EventBatch } from '../../event/batch.ts';
import { type Address, formatAddress } from '../net/address.ts';
import { RpcClient } from '../rpc/client.ts';
import type { ClientLayers } from '../rpc/layers.ts';
import { FLUME_PROTOCOL, readStatus } from '../rpc/push-protocol.ts';

export const DEFAULT_TIMEOUT_MS = 20_000;

/** A reply is a status, an error's text or the server's protocol. */
const REPLY_BYTES_MAX = 1024 * 1024;

export interface PusherOptions extends ClientLayers {
  readonly connectTimeoutMs?: number | undefined;
  readonly requestTimeoutMs?: number | undefined;
  /** Which address a batch goes to first. If that one fails, the others are tried in turn. */
  readonly order?: 'failover' | 'round_robin' | 'random';
  readonly reconnectEveryMs?: number | undefined;
  readonly clock?: Clock;
  onConnection?(outcome: 'Created' | 'Closed' | 'Failed'): void;
}

/** Pushes batches to Avro sources. It connects when first needed, and again after a failure. */
export class Pusher {
  readonly #addresses: readonly Address[];
  readonly #options: PusherOptions;
  readonly #clock: Clock;
  readonly #connections = new Map<Address, { client: RpcClient; openedAt: number; answered: boolean }>();
  #preferred = 0;
  #closed = false;

  constructor(addresses: readonly Address[], options: PusherOptions = {}) {
    this.#addresses = addresses;
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
  }

  /** Resolves once a server has answered OK. After any failure but REFUSED, the batch may or may not have been stored. */
  async push(batch: EventBatch): Promise<void> {
    const { order = 'failover' } = this.#options;
    const { length } = this.#addresses;
    const first = order === 'random' ? randomInt(length) : this.#preferred;
    if (order === 'round_robin') this.#preferred = (first + 1) % length;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % length;
      try {
        await this.#pushTo(this.#addresses[index] as Address, batch);
        if (order === 'failover') this.#preferred = index;
        return;
      } catch (error) {
        if (tried === length) throw error;
      }
    }
  }

  /** Pushes that are under way fail. */
  close(): void {
    this.#closed = true;
    for (const address of this.#connections.keys()) this.#disconnect(address);
  }

  async #pushTo(address: Address, batch: EventBatch): Promise<void> {
    const { requestTimeoutMs = DEFAULT_TIMEOUT_MS } = this.#options;
    const connection = this.#connect(address);
    const status = readStatus(await connection.client.call('appendBatch', asAvroArray([batch]), requestTimeoutMs));
    if (!connection.answered) this.#options.onConnection?.('Created');
    connection.answered = true;
    if (status === 'OK') return;
    throw new HeadgateError(
      'REFUSED',
      `${formatAddress(address)} answered ${status} to ${batch.count} events; its channel is probably full, or smaller than the batch`,
    );
  }

  #connect(address: Address): { client: RpcClient; answered: boolean } {
    if (this.#closed) throw new HeadgateError('CLOSED', 'the push client is closed');
    const { connectTimeoutMs = DEFAULT_TIMEOUT_MS, reconnectEveryMs = Number.POSITIVE_INFINITY } = this.#options;
    const clock = this.#clock;
    const open = this.#connections.get(address);
    if (open && !open.client.closed && clock.monotonic() - open.openedAt < reconnectEveryMs) return open;
    this.#disconnect(address);
    const options = {
      ...this.#options,
      protocol: FLUME_PROTOCOL,
      frameBytesMax: REPLY_BYTES_MAX,
      connectTimeoutMs,
      clock,
    };
    const connection = { client: new RpcClient(address, options), openedAt: clock.monotonic(), answered: false };
    this.#connections.set(address, connection);
    return connection;
  }

  #disconnect(address: Address): void {
    const connection = this.#connections.get(address);
    if (!connection) return;
    this.#connections.delete(address);
    connection.client.close();
    this.#options.onConnection?.(connection.answered ? 'Closed' : 'Failed');
  }
}
