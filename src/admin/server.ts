import { lookup } from 'node:dns/promises';
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { Server as HttpsServer } from 'node:https';
import type { SecureContextOptions } from 'node:tls';
import type { Agent } from '../agent/agent.ts';
import { messageOf } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import type { Address } from '../wire/net/address.ts';
import { listen } from '../wire/net/listen.ts';
import { COMMON_HEADERS, checkAccess, type Guard, isLoopback, isThisMachine } from './access.ts';
import type { Services } from './api.ts';
import { History } from './history.ts';
import { Inspector } from './inspector.ts';
import { Monitors } from './monitors.ts';

const CONNECTIONS_MAX = 1000;
const REQUEST_MS = 60_000;
/** Longer than the minute for which load balancers keep a connection. */
const KEEP_ALIVE_MS = 72_000;

export interface AdminOptions extends Pick<Services, 'reloader' | 'clock'> {
  readonly address: Address;
  readonly token: string | undefined;
  /** Whether callers on this machine need no token, although the port is open to others. */
  readonly trustsLoopback?: boolean;
  readonly tls?: SecureContextOptions | undefined;
  readonly log: Logger;
}

export interface AdminServer {
  readonly address: Address;
  /** For new connections to a port that has TLS. */
  setCertificate(tls: SecureContextOptions): void;
  close(): Promise<void>;
}

export async function startAdmin(
  agent: Agent,
  { address, token, trustsLoopback = false, tls, reloader, clock, log }: AdminOptions,
): Promise<AdminServer> {
  let bound = address;
  const guard: Guard = ({ headers, socket }, isGuarded) =>
    checkAccess(headers, isGuarded, {
      isOnLoopback: isLoopback(bound.host),
      isTrustedCaller: trustsLoopback && isThisMachine(socket.remoteAddress ?? ''),
      token,
    });
  const history = new History(agent, clock);
  const inspector = new Inspector(agent, reloader, history, clock);
  const monitors = new Monitors(agent, inspector);
  let app: Promise<RequestListener> | undefined;

  /** Probes and scrapers are answered without the app. Whatever goes wrong is left to it, to be told in its way. */
  async function answerMonitor(request: IncomingMessage, response: ServerResponse): Promise<boolean> {
    const monitor = monitors.all.find(({ path }) => path === request.url);
    if (!monitor || request.method !== 'GET') return false;
    guard(request, false);
    const { status, type, text } = await monitor.answer(request.headers);
    response.writeHead(status, { ...COMMON_HEADERS, 'content-type': type, 'content-length': Buffer.byteLength(text) });
    response.end(text);
    return true;
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (await answerMonitor(request, response).catch(() => false)) return;
    app ??= import('./app.ts').then(({ createApp }) =>
      createApp({ agent, reloader, clock, history, inspector, monitors }, guard, log),
    );
    try {
      (await app)(request, response);
    } catch (error) {
      app = undefined;
      log.error(`the admin API cannot be loaded; if Headgate's files have changed, restart it: ${messageOf(error)}`);
      response.writeHead(500).end();
    }
  }

  const servers: (Server | HttpsServer)[] = [];
  async function listenOn(wanted: Address): Promise<Address> {
    const server = tls ? (await import('node:https')).createServer(tls, serve) : createServer(serve);
    Object.assign(server, {
      maxConnections: CONNECTIONS_MAX,
      requestTimeout: REQUEST_MS,
      keepAliveTimeout: KEEP_ALIVE_MS,
    });
    const actual = await listen(server, wanted);
    servers.push(
      server.on('error', (error) => log.warn(`the admin port cannot accept a connection: ${error.message}`)),
    );
    return actual;
  }

  bound = await listenOn(address).catch((error) => {
    history.stop();
    throw error;
  });
  // A caller may take localhost for its other address, which a machine need not have.
  const others = address.host === 'localhost' ? await lookup(address.host, { all: true }) : [];
  await Promise.allSettled(
    others.filter((each) => each.address !== bound.host).map((each) => listenOn({ ...bound, host: each.address })),
  );
  if (token === undefined && trustsLoopback)
    log.info('other hosts get only health and metrics; the API and the page are served to 127.0.0.1');
  else if (token === undefined && !isLoopback(bound.host))
    log.warn(
      'beyond loopback only health and metrics are served without a token; for the API and the page, set HEADGATE_ADMIN_TOKEN',
    );
  return {
    address: bound,
    setCertificate(renewed) {
      for (const server of servers) if ('setSecureContext' in server) server.setSecureContext(renewed);
    },
    async close() {
      history.stop();
      const closing = servers.map((server) => new Promise((resolve) => server.close(resolve)));
      for (const server of servers) server.closeAllConnections();
      await Promise.all(closing);
    },
  };
}
