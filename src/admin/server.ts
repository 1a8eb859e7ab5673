import type { AddressInfo } from 'node:net';
import { type SecureContextOptions, Server as TlsServer } from 'node:tls';
import swagger from '@fastify/swagger';
import { type FastifyError, type FastifyInstance, type FastifyReply, fastify } from 'fastify';
import type { Agent } from '../agent/agent.ts';
import { type ErrorCode, HeadgateError } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import type { Address } from '../wire/net/address.ts';
import { listenError } from '../wire/net/listen.ts';
import { checkAccess, isLoopback, isThisMachine } from './access.ts';
import type { Services } from './api.ts';
import { History } from './history.ts';
import { Inspector } from './inspector.ts';
import { lazyCompilers } from './lazy-schemas.ts';
import { agentRoutes } from './routes/agent.ts';
import { componentRoutes } from './routes/components.ts';
import { deadLetterRoutes } from './routes/dead-letters.ts';
import { eventRoutes } from './routes/events.ts';
import { groupRoutes } from './routes/groups.ts';
import { holdingRoutes } from './routes/holdings.ts';
import { jobRoutes } from './routes/jobs.ts';
import { monitoringRoutes } from './routes/monitoring.ts';
import { pageRoutes } from './routes/page.ts';

const PREFIX = '/api/v1';
const CONNECTIONS_MAX = 1000;
const REQUEST_MS = 60_000;

const STATUSES: Partial<Record<ErrorCode, number>> = {
  INVALID_ARGUMENT: 400,
  MALFORMED: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  INVALID_STATE: 409,
  PAUSED: 409,
  BATCH_TOO_LARGE: 413,
  INVALID_CONFIG: 422,
};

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
  const app = fastify({
    ...(tls && { https: tls }),
    forceCloseConnections: true,
    requestTimeout: REQUEST_MS,
    exposeHeadRoutes: false,
    // A header may have any name. Bodies are only ever read, never merged into other objects.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
    ajv: { customOptions: { removeAdditional: false } },
    schemaController: { compilersFactory: lazyCompilers() },
    frameworkErrors: (error, _request, reply) => void sendError(error, reply, log),
  });
  app.server.maxConnections = CONNECTIONS_MAX;
  const bound = (): AddressInfo => app.server.address() as AddressInfo;
  app.addHook('onRequest', async ({ headers, routeOptions, ip }, reply) => {
    reply.headers({ 'x-content-type-options': 'nosniff', 'cache-control': 'no-store' });
    checkAccess(headers, routeOptions.url?.startsWith(PREFIX) ?? false, {
      isOnLoopback: isLoopback(bound().address),
      isTrustedCaller: trustsLoopback && isThisMachine(ip),
      token,
    });
  });
  logChanges(app, log);
  app.setErrorHandler<FastifyError>((error, _request, reply) => sendError(error, reply, log));
  app.setNotFoundHandler(() => {
    throw new HeadgateError('NOT_FOUND', `there is no such route; ${PREFIX}/openapi.json lists them`);
  });

  const history = new History(agent, clock);
  app.addHook('onClose', async () => history.stop());
  await addRoutes(app, {
    agent,
    reloader,
    clock,
    history,
    inspector: new Inspector(agent, reloader, history, clock),
  });
  try {
    await app.listen(address);
  } catch (error) {
    await app.close();
    throw listenError(address, error);
  }
  if (token === undefined && trustsLoopback)
    log.info('other hosts get only health and metrics; the API and the page are served to 127.0.0.1');
  else if (token === undefined && !isLoopback(bound().address))
    log.warn(
      'beyond loopback only health and metrics are served without a token; for the API and the page, set HEADGATE_ADMIN_TOKEN',
    );
  return {
    address: { host: bound().address, port: bound().port },
    setCertificate(renewed) {
      if (app.server instanceof TlsServer) app.server.setSecureContext(renewed);
    },
    close: () => app.close(),
  };
}

async function addRoutes(app: FastifyInstance, services: Services): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Headgate admin API', version: '1' },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
  });
  app.get(`${PREFIX}/openapi.json`, { schema: { summary: 'This document' } }, () => app.swagger());
  for (const routes of [monitoringRoutes, pageRoutes]) app.register(routes, services);
  for (const routes of [
    componentRoutes,
    eventRoutes,
    groupRoutes,
    deadLetterRoutes,
    jobRoutes,
    holdingRoutes,
    agentRoutes,
  ])
    app.register(routes, { ...services, prefix: PREFIX });
}

function logChanges(app: FastifyInstance, log: Logger): void {
  app.addHook('onSend', async ({ method, url, ip, body, routeOptions }, { statusCode: status }, payload) => {
    if (method === 'GET' || routeOptions.url === undefined) return;
    // Events are users' data, and do not belong in a log.
    const details = status < 400 ? { result: payload, ...(!routeOptions.url.endsWith('/events') && { body }) } : {};
    log.info({ from: ip, status, ...details }, `admin: ${method} ${url}`);
  });
}

function sendError(error: FastifyError, reply: FastifyReply, log: Logger): FastifyReply {
  const send = (status: number, code: string): FastifyReply =>
    reply.code(status).send({ error: { code, message: error.message } });
  if (error instanceof HeadgateError) {
    if (error.code === 'UNAUTHORIZED') reply.header('www-authenticate', 'Bearer');
    return send(STATUSES[error.code] ?? 503, error.code);
  }
  if (error.statusCode && error.statusCode < 500) return send(error.statusCode, 'INVALID_ARGUMENT');
  log.error({ stack: error.stack }, `the admin API failed: ${error.message}`);
  return send(500, 'INTERNAL');
}
