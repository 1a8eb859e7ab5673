import type { IncomingHttpHeaders } from 'node:http';
import type { Agent } from '../agent/agent.ts';
import { flumeMetrics } from './flume-metrics.ts';
import type { Inspector } from './inspector.ts';
import { PrometheusMetrics } from './prometheus.ts';

interface Answer {
  readonly status: number;
  readonly type: string;
  readonly text: string;
}

interface Monitor {
  readonly path: string;
  readonly summary: string;
  answer(headers: IncomingHttpHeaders): Answer | Promise<Answer>;
}

/** Prometheus's own Accept header. A client that lists JSON too, as many do by default, gets what Flume gives. */
const isScraper = (accept = ''): boolean =>
  /openmetrics-text|text\/plain/.test(accept) && !accept.includes('application/json');

const json = (value: unknown, status = 200): Answer => ({
  status,
  type: 'application/json; charset=utf-8',
  text: JSON.stringify(value),
});

/** What probes and scrapers ask for. */
export class Monitors {
  readonly all: readonly Monitor[];

  constructor(agent: Agent, inspector: Inspector) {
    const metrics = new PrometheusMetrics(agent);
    const scrape = async (): Promise<Answer> => ({
      status: 200,
      ...(await metrics.render(await inspector.topology())),
    });
    this.all = [
      { path: '/healthz', summary: 'Whether the process answers', answer: () => json({ status: 'ok' }) },
      {
        path: '/readyz',
        summary: 'Whether every listener is up and every store can be written',
        answer() {
          const reasons = agent.unreadiness;
          return json({ ready: reasons.length === 0, reasons }, reasons.length > 0 ? 503 : 200);
        },
      },
      {
        path: '/metrics',
        summary: "Flume's JSON, or Prometheus text for a scraper",
        answer: ({ accept }) => (isScraper(accept) ? scrape() : json(flumeMetrics(agent))),
      },
      { path: '/metrics/prometheus', summary: 'Prometheus text', answer: scrape },
    ];
  }
}
