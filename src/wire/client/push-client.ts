import { EventBatch } from '../../event/batch.ts';
import type { EventInput } from '../../event/event.ts';
import { type Address, checkAddresses } from '../net/address.ts';
import { DEFAULT_DEFLATE_LEVEL } from '../rpc/options.ts';
import { Pusher } from './pusher.ts';

export interface PushClientOptions {
  /** Must match the source's `compression-type`. */
  readonly deflate?: boolean;
  /** 20 seconds by default. */
  readonly connectTimeoutMs?: number;
  /** 20 seconds by default. */
  readonly requestTimeoutMs?: number;
}

/** Sends events to an Avro source, in Headgate or in Flume. Further addresses are tried when one fails. */
export class PushClient {
  readonly #pusher: Pusher;

  constructor(addresses: Address | readonly Address[], options: PushClientOptions = {}) {
    const { deflate, connectTimeoutMs, requestTimeoutMs } = options;
    const deflateLevel = deflate ? DEFAULT_DEFLATE_LEVEL : undefined;
    this.#pusher = new Pusher(checkAddresses(addresses), { deflateLevel, connectTimeoutMs, requestTimeoutMs });
  }

  /**
   * Sends the events as one batch, and resolves once they are stored. Calls may overlap. It rejects with the code
   * REFUSED if none were stored; after any other failure they may have been, so sending again can repeat them.
   */
  async send(events: Iterable<EventInput>): Promise<void> {
    await this.#pusher.push(EventBatch.of(events));
  }

  close(): void {
    this.#pusher.close();
  }
}
