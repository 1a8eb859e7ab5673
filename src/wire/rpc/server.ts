import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { codeOf } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import type { Clock } from '../../base/time/clock.ts';
import { Condition } from '../../base/time/condition.ts';
import { type Address, formatAddress } from '../net/address.ts';
import type { MemoryBudget } from '../net/memory-budget.ts';
import { TcpServer, type TcpServerOptions } from '../net/tcp-server.ts';
import { Handshaker } from './handshake.ts';
import { acceptLayers } from './layers.ts';
import type { LinkOptions } from './link.ts';
import type { Protocol } from './protocol.ts';
import { type ConnectionOptions, type Handler, ServerConnection } from './server-connection.ts';
import { ForeignBytesError } from './sniff.ts';

/** How peers reach a server. */
export interface Transport extends LinkOptions, Pick<TcpServerOptions, 'admit'> {
  readonly tls?: TlsOptions | undefined;
}

export interface RpcServerOptions extends Transport, Pick<TcpServerOptions, 'onConnections'> {
  /** One protocol, under each name that it goes by. */
  readonly protocols: readonly [Protocol, ...Protocol[]];
  readonly handlers: Readonly<Record<string, Handler>>;
  /** Told of each call or connection that is turned away. */
  readonly onRefusal?: ((message: string) => void) | undefined;
  readonly log: Logger;
  readonly clock: Clock;
  readonly budget: MemoryBudget;
}

/** An Avro RPC server. */
export class RpcServer {
  readonly #tcp: TcpServer;
  readonly #tls: TlsOptions | undefined;
  readonly #connections = new Set<ServerConnection>();
  readonly #changed = new Condition();
  readonly #connectionOptions: ConnectionOptions;

  constructor({ protocols, handlers, log, tls, admit, onConnections, onRefusal, ...options }: RpcServerOptions) {
    const warnings = new ThrottledLog(log, options.clock, onRefusal);
    this.#tls = tls;
    this.#tcp = new TcpServer({ warnings, admit, onConnections, serve: (socket, peer) => this.#serve(socket, peer) });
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
        this.#changed.notify();
      },
    };
  }

  get peers(): string[] {
    return this.#tcp.peers;
  }

  listen(address: Address): Promise<Address> {
    return this.#tcp.listen(address);
  }

  /** Answers the calls under way and closes every connection, by force once the deadline aborts. */
  close(deadline: AbortSignal): Promise<void> {
    for (const connection of this.#connections) connection.finish();
    return this.#tcp.close(this.#changed.until(() => this.#connections.size === 0, deadline));
  }

  async #serve(raw: Socket, peer: Address): Promise<void> {
    const layered = await acceptLayers(raw, this.#tls, this.#connectionOptions.deflateLevel);
    if (!layered || layered.socket.destroyed) return void raw.destroy();
    const { socket, deflateLevel } = layered;
    raw.on('close', () => socket.destroy());
    this.#connections.add(
      new ServerConnection(socket, formatAddress(peer), { ...this.#connectionOptions, deflateLevel }),
    );
  }
}
