import type { FastifyReply } from 'fastify';
import { prometheusContentType } from 'prom-client';
import type { Routes } from '../api.ts';
import { flumeMetrics } from '../flume-metrics.ts';
import { PrometheusMetrics } from '../prometheus.ts';

/** Prometheus's own Accept header. A client that lists JSON too, as many do by default, gets what Flume gives. */
const isScraper = (accept = ''): boolean =>
  /openmetrics-text|text\/plain/.test(accept) && !accept.includes('application/json');

export const monitoringRoutes: Routes = async (app, { agent, inspector }) => {
  const metrics = new PrometheusMetrics(agent);
  const scrape = async (reply: FastifyReply) =>
    reply.type(prometheusContentType).send(await metrics.render(await inspector.topology()));
  const open = (summary: string) => ({ schema: { summary, security: [] } });

  app.get('/healthz', open('Whether the process answers'), () => ({ status: 'ok' }));
  app.get('/readyz', open('Whether every listener is up and every store can be written'), (_request, reply) => {
    const reasons = agent.unreadiness;
    return reply.code(reasons.length > 0 ? 503 : 200).send({ ready: reasons.length === 0, reasons });
  });
  app.get('/metrics', open("Flume's JSON, or Prometheus text for a scraper"), ({ headers }, reply) =>
    isScraper(headers.accept) ? scrape(reply) : flumeMetrics(agent),
  );
  app.get('/metrics/prometheus', open('Prometheus text'), (_request, reply) => scrape(reply));
};
