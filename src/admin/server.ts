import type { AddressInfo } from 'node:net';
import { fastify } from 'fastify';
import type { Agent } from '../agent/agent.ts';
import type { Address } from '../net/address.ts';
import { listenError } from '../net/listen.ts';
import { flumeMetrics } from './flume-metrics.ts';

export interface AdminServer {
  readonly address: Address;
  close(): Promise<void>;
}

export async function startAdmin(agent: Agent, address: Address): Promise<AdminServer> {
  const app = fastify({ forceCloseConnections: true });
  app.get('/healthz', () => ({ status: 'ok' }));
  app.get('/readyz', (_request, reply) => {
    const reasons = agent.unreadiness;
    return reply.code(reasons.length > 0 ? 503 : 200).send({ ready: reasons.length === 0, reasons });
  });
  app.get('/metrics', () => flumeMetrics(agent));
  app.get('/api/v1/channels', () =>
    [...agent.channels].map(([name, { plan, channel }]) => ({
      name,
      type: plan.component.type,
      capacity: channel.limits.capacity,
      ...channel.status(),
    })),
  );
  try {
    await app.listen(address);
  } catch (error) {
    throw listenError(address, error);
  }
  const bound = app.server.address() as AddressInfo;
  return { address: { host: bound.address, port: bound.port }, close: () => app.close() };
}
