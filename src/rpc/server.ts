import { createServer, type Server, type Socket } from 'node:net';
import { codeOf } from '../errors/error.ts';
import type { Logger } from '../log/logger.ts';
import { ThrottledLog } from '../log/throttle.ts';
import type { Address } from '../net/address.ts';
import { listen } from '../net/listen.ts';
import type { Clock } from '../time/clock.ts';
import { Condition } from '../time/condition.ts';
import { Handshaker } from './handshake.ts';
import type { LinkOptions } from './link.ts';
import type { Protocol } from './protocol.ts';
import { type ConnectionOptions, type Handler, ServerConnection } from './server-connection.ts';
import { ForeignBytesError } from './sniff.ts';

export interface RpcServerOptions extends LinkOptions {
  /** One protocol, under each name that it goes by. */
  readonly protocols: readonly [Protocol, ...Protocol[]];
  readonly handlers: Readonly<Record<string, Handler>>;
  readonly log: Logger;
  readonly clock: Clock;
  /** Told +1 for each connection that opens and -1 for each that closes. */
  readonly onConnections?: (change: 1 | -1) => void;
}

const CONNECTIONS_MAX = 10_000;

/** An Avro RPC server. A peer's fault ends that peer's connection and nothing else. */
export class RpcServer {
  readonly #server: Server;
  readonly #connections = new Set<ServerConnection>();
  readonly #changed = new Condition();
  readonly #connectionOptions: ConnectionOptions;
  readonly #onConnections: RpcServerOptions['onConnections'];

  constructor({ protocols, handlers, log, onConnections, ...options }: RpcServerOptions) {
    const warnings = new ThrottledLog(log, options.clock);
    this.#onConnections = onConnections;
    this.#connectionOptions = {
      ...options,
      handshaker: new Handshaker(protocols),
      handlers: new Map(Object.entries(handlers)),
      report(peer, outcome, error) {
        const kind = error instanceof ForeignBytesError ? error.appearance : codeOf(error);
        warnings.warn(`${outcome} ${kind}`, `${outcome} from ${peer}: ${error.message}`);
      },
      onClose: (connection) => {
        this.#connections.delete(connection);
        this.#onConnections?.(-1);
        this.#changed.notify();
      },
    };
    // Half-open, so that a sender which has finished writing still gets its answers.
    this.#server = createServer({ allowHalfOpen: true }, (socket) => this.#accept(socket));
    this.#server.maxConnections = CONNECTIONS_MAX;
    this.#server.on('drop', () => warnings.warn('drop', `refused a connection: ${CONNECTIONS_MAX} are open already`));
    this.#server.on('error', (error) => {
      if (this.#server.listening) warnings.warn('accept', `cannot accept a connection: ${error.message}`);
    });
  }

  listen(address: Address): Promise<Address> {
    return listen(this.#server, address);
  }

  /** Answers the calls under way and closes every connection, by force once the deadline aborts. */
  async close(deadline: AbortSignal): Promise<void> {
    this.#server.close();
    for (const connection of this.#connections) connection.finish();
    const allClosed = (): boolean => this.#connections.size === 0;
    await this.#changed.until(allClosed, deadline);
    for (const connection of this.#connections) connection.destroy();
    await this.#changed.until(allClosed);
  }

  #accept(socket: Socket): void {
    this.#connections.add(new ServerConnection(socket, this.#connectionOptions));
    this.#onConnections?.(1);
  }
}
