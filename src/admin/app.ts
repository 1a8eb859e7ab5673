/** The REST API and the page. It is loaded at their first request, since it would double an agent's time to start. */
import type { RequestListener } from 'node:http';
import swagger from '@fastify/swagger';
import { type FastifyError, type FastifyInstance, type FastifyReply, fastify } from 'fastify';
import { type ErrorCode, HeadgateError } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import { COMMON_HEADERS, type Guard } from './access.ts';
import type { Services } from './api.ts';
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

export async function createApp(services: Services, guard: Guard, log: Logger): Promise<RequestListener> {
  const app = fastify({
    exposeHeadRoutes: false,
    // A header may have any name. Bodies are only ever read, never merged into other objects.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
    ajv: { customOptions: { removeAdditional: false } },
    schemaController: { compilersFactory: lazyCompilers() },
    frameworkErrors: (error, _request, reply) => void sendError(error, reply, log),
  });
  app.addHook('onRequest', async ({ raw, routeOptions }, reply) => {
    reply.headers(COMMON_HEADERS);
    guard(raw, routeOptions.url?.startsWith(PREFIX) ?? false);
  });
  logChanges(app, log);
  app.setErrorHandler<FastifyError>((error, _request, reply) => sendError(error, reply, log));
  app.setNotFoundHandler(() => {
    throw new HeadgateError('NOT_FOUND', `there is no such route; ${PREFIX}/openapi.json lists them`);
  });
  await addRoutes(app, services);
  await app.ready();
  return (request, response) => app.routing(request, response);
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
