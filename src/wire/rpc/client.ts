import { AvroReader } from '../../base/avro/reader.ts';
import { codeOf, HeadgateError, messageOf, toError } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import type { CancelTimer, Clock } from '../../base/time/clock.ts';
import { Condition } from '../../base/time/condition.ts';
import { type Address, formatAddress } from '../net/address.ts';
import { encodeRequestHead, readReply } from './envelope.ts';
import { encodeHandshakeRequest, readHandshakeResponse } from './handshake.ts';
import { type ClientLayers, connectLayers } from './layers.ts';
import { Link, type LinkOptions } from './link.ts';
import { Protocol } from './protocol.ts';

export interface RpcClientOptions extends LinkOptions, ClientLayers {
  readonly protocol: Protocol;
  readonly clock: Clock;
  /** For the connection and its handshake together. */
  readonly connectTimeoutMs: number;
}

interface PendingCall {
  resolve(reply: Buffer): void;
  reject(error: Error): void;
  readonly cancelTimeout: CancelTimer | undefined;
}

/** One connection to an Avro RPC server. Calls may overlap. Once it has failed it stays closed. */
export class RpcClient {
  readonly #address: string;
  readonly #options: RpcClientOptions;
  readonly #link: Link;
  readonly #pending = new Map<number, PendingCall>();
  readonly #drained = new Condition();
  readonly #closed = sharedAbortController();
  readonly #serverProtocol: Promise<Protocol>;
  #greeted = false;
  #nextSerial = 0;

  /** Starts to connect. Calls wait for that, and fail if it does. */
  constructor(address: Address, options: RpcClientOptions) {
    this.#address = formatAddress(address);
    this.#options = options;
    const { socket, deflateLevel } = connectLayers(address, options);
    this.#link = new Link(
      socket,
      { ...options, deflateLevel },
      {
        onFrame: (serial, message) => this.#settle(serial)?.resolve(message),
        onDrain: () => this.#drained.notify(),
        onEnd: (fault) => this.#fail(this.#explain(fault)),
        onClose: (error) => this.#fail(this.#explain(error)),
      },
    );
    this.#serverProtocol = this.#shakeHands();
    this.#serverProtocol.catch((error) => this.#fail(toError(error)));
  }

  get closed(): boolean {
    return this.#closed.signal.aborted;
  }

  /** Resolves with the response, in our schema. A timeout closes the connection; without one, the call may wait for ever. */
  async call(name: string, parameters: readonly Buffer[], timeoutMs?: number): Promise<AvroReader> {
    const { protocol } = this.#options;
    const server = await this.#serverProtocol;
    if (!server.messageNames.includes(name)) {
      const cause = `${this.#address} serves ${server.name}, which has no ${name}; check the port number`;
      throw new HeadgateError('PROTOCOL_MISMATCH', cause);
    }
    const reply = await this.#exchange([encodeRequestHead(name), ...parameters], timeoutMs);
    try {
      return new AvroReader(server.translate(protocol, name, 'responseType', readReply(new AvroReader(reply))));
    } catch (error) {
      // After this refusal the server reads no further.
      if (codeOf(error) === 'FRAME_TOO_LARGE') this.close();
      throw error;
    }
  }

  close(): void {
    this.#fail(new HeadgateError('CLOSED', `the connection to ${this.#address} was closed at this end`));
  }

  /** A ping that carries our protocol's text, so that no call is ever sent twice. */
  async #shakeHands(): Promise<Protocol> {
    const { protocol, connectTimeoutMs } = this.#options;
    const request = { clientHash: protocol.hash, clientProtocol: protocol.text, serverHash: protocol.hash };
    const reply = await this.#exchange([...encodeHandshakeRequest(request), encodeRequestHead('')], connectTimeoutMs);
    const { match, serverProtocol } = readHandshakeResponse(new AvroReader(reply));
    if (match === 'NONE') {
      throw new HeadgateError('PROTOCOL_MISMATCH', `${this.#address} refused ${protocol.name}; check the port number`);
    }
    this.#greeted = true;
    return serverProtocol === null ? protocol : new Protocol(serverProtocol);
  }

  #exchange(parts: readonly Buffer[], timeoutMs: number | undefined): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const { signal } = this.#closed;
      if (signal.aborted) return reject(signal.reason);
      const serial = this.#nextSerial;
      this.#nextSerial = (serial + 1) | 0;
      const cancelTimeout =
        timeoutMs === undefined
          ? undefined
          : this.#options.clock.after(timeoutMs, () => {
              this.#fail(new HeadgateError('TIMEOUT', `${this.#address} gave no answer within ${timeoutMs} ms`));
            });
      this.#pending.set(serial, { resolve, reject, cancelTimeout });
      // Sent from inside the check, so that each waiting call sees the congestion that the one before it caused.
      void this.#drained.until(() => {
        if (this.#link.congested) return false;
        this.#link.send(serial, parts);
        return true;
      }, signal);
    });
  }

  #settle(serial: number): PendingCall | undefined {
    const call = this.#pending.get(serial);
    this.#pending.delete(serial);
    call?.cancelTimeout?.();
    return call;
  }

  #fail(error: Error): void {
    if (this.closed) return;
    this.#closed.abort(error);
    this.#link.destroy();
    for (const serial of this.#pending.keys()) this.#settle(serial)?.reject(error);
  }

  #explain(cause: Error | undefined): HeadgateError {
    const code = codeOf(cause);
    let reason = cause ? messageOf(cause) : 'it closed the connection';
    if (code === 'ECONNREFUSED') {
      reason = 'nothing listens there; start the server, or check the host and port';
    } else if (/CERT|SIGNATURE|^ERR_(?:SSL|TLS)/.test(code ?? '')) {
      reason = `TLS failed (${code}); check ssl and the certificates at both ends`;
    } else if (!this.#greeted && (!cause || code === 'ECONNRESET')) {
      reason = 'it closed the connection without a word; check that compression and TLS are set alike at both ends';
    }
    const ourCode = cause instanceof HeadgateError ? cause.code : 'CONNECTION_FAILED';
    return new HeadgateError(ourCode, `cannot talk to ${this.#address}: ${reason}`, { cause });
  }
}
