import { createServer, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { createServer as createTlsServer, type TLSSocket, type TlsOptions } from 'node:tls';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import type { ThrottledLog } from '../../base/log/throttle.ts';
import { Condition } from '../../base/time/condition.ts';
import { type Address, formatAddress, peerOf } from './address.ts';
import { listen } from './listen.ts';

export const CONNECTIONS_MAX = 10_000;
const TLS_HANDSHAKE_MS = 20_000;
const KEEP_ALIVE_IDLE_MS = 30_000;

export interface TcpServerOptions {
  readonly warnings: ThrottledLog;
  /** Whether a peer with this IP address may connect. */
  admit?(ip: string): Promise<boolean>;
  /** The socket is paused. If this rejects, the reason is logged and the connection closed. */
  serve(socket: Socket, peer: Address): void | Promise<void>;
  /** Told +1 for each connection that opens and -1 for each that closes. */
  onConnections?(change: 1 | -1): void;
}

/** Accepts connections and keeps count of them. A peer's fault ends that peer's connection and nothing else. */
export class TcpServer {
  readonly #server: Server;
  readonly #options: TcpServerOptions;
  readonly #sockets = new Set<Socket>();
  readonly #changed = new Condition();

  constructor(options: TcpServerOptions) {
    const { warnings } = options;
    this.#options = options;
    // Half-open, so that a sender which has finished writing still gets its answers.
    const socketOptions = {
      allowHalfOpen: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: KEEP_ALIVE_IDLE_MS,
    };
    this.#server = createServer(socketOptions, (socket) => void this.#accept(socket));
    this.#server.maxConnections = CONNECTIONS_MAX;
    this.#server.on('drop', () => warnings.warn('drop', `refused a connection: ${CONNECTIONS_MAX} are open already`));
    this.#server.on('error', (error) => {
      if (this.#server.listening) warnings.warn('accept', `cannot accept a connection: ${error.message}`);
    });
  }

  get peers(): string[] {
    return Array.from(this.#sockets, (socket) => formatAddress(peerOf(socket)));
  }

  listen(address: Address): Promise<Address> {
    return listen(this.#server, address);
  }

  /** Accepts no more, waits for `finishing`, then closes whatever is still open. */
  async close(finishing: Promise<unknown>): Promise<void> {
    this.#server.close();
    await finishing;
    for (const socket of this.#sockets) socket.destroy();
    await this.#changed.until(() => this.#sockets.size === 0);
  }

  async #accept(socket: Socket): Promise<void> {
    const { admit, serve, warnings, onConnections } = this.#options;
    const peer = peerOf(socket);
    this.#sockets.add(socket);
    onConnections?.(1);
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      this.#sockets.delete(socket);
      onConnections?.(-1);
      this.#changed.notify();
    });
    try {
      if (admit && !(await admit(peer.host))) throw new Error('ipFilterRules denies it');
      if (!socket.destroyed) await serve(socket, peer);
    } catch (error) {
      const hasLeft = ['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE'].includes(codeOf(error) ?? '');
      if (!hasLeft)
        warnings.warn(
          `serve ${codeOf(error)}`,
          `closed the connection from ${formatAddress(peer)}: ${messageOf(error)}`,
        );
      socket.destroy();
    }
  }
}

/** Does the server's side of a TLS handshake over a stream. */
export function acceptTls(stream: Duplex, options: TlsOptions): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    // Only a tls.Server checks a client's certificate, and only one of its own tells which socket is this stream's.
    createTlsServer({ ...options, handshakeTimeout: TLS_HANDSHAKE_MS, allowHalfOpen: true }, resolve)
      .on('tlsClientError', (error, socket) => {
        const reason = socket.authorizationError ?? ('reason' in error ? error.reason : undefined);
        reject(
          reason
            ? new Error(`the TLS handshake failed (${reason}); check ssl and the certificates at both ends`)
            : error,
        );
      })
      .emit('connection', stream);
  });
}
