import { createRequire } from 'node:module';
import type * as Client from 'prom-client';
import type { Agent } from '../agent/agent.ts';
import { type Family, families, familiesOf, single } from './metric-families.ts';
import type { TopologyView } from './views.ts';

// The whole library waits for the first scrape, since it brings much of Node's own with it.
const Histogram: typeof Client.Histogram = createRequire(import.meta.url)('prom-client/lib/histogram.js');

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

/** Durations are gathered as they happen. Everything else is read at each scrape. */
export class PrometheusMetrics {
  readonly #agent: Agent;
  readonly #lasting: Client.Histogram[] = [];

  constructor(agent: Agent) {
    this.#agent = agent;
    const histograms = [
      [
        'put',
        'source',
        'From the arrival of a batch until its channels have it, which for a durable one means on disk.',
      ],
      ['delivery', 'sink', 'From the take of a batch until its acknowledgement is durable.'],
    ] as const;
    for (const [timing, kind, help] of histograms) {
      const name = `headgate_${kind}_${timing}_duration_seconds`;
      const histogram = new Histogram({ name, help, labelNames: [kind], buckets: BUCKETS, registers: [] });
      this.#lasting.push(histogram);
      agent.timings.on(timing, (component, ms) => histogram.observe({ [kind]: component }, ms / 1000));
    }
  }

  async render(topology: TopologyView): Promise<{ type: string; text: string }> {
    const { Counter, Gauge, Registry } = await import('prom-client');
    const registry = new Registry();
    for (const histogram of this.#lasting) registry.registerMetric(histogram);
    for (const { name, help, samples } of [...familiesOf(topology), ...(await this.#stored())]) {
      const [labels] = samples[0] ?? [];
      if (!labels) continue;
      const options = { name: `headgate_${name}`, help, labelNames: Object.keys(labels), registers: [registry] };
      const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
      for (const sample of samples) metric.inc(...sample);
    }
    return { type: registry.contentType, text: await registry.metrics() };
  }

  /** A store that cannot be read must not fail the scrape that reports it. */
  async #stored(): Promise<Family[]> {
    const { stores, holdings } = this.#agent;
    const letters = await Promise.all(stores.all.map(({ deadLetters }) => deadLetters.size().catch(() => undefined)));
    const unconfigured = await holdings.list().catch(() => []);
    return [
      single(
        'dead_letters',
        'Dead letters that are kept.',
        letters.reduce((sum, size) => sum + (size?.count ?? 0), 0),
      ),
      ...families(
        unconfigured,
        ({ store, kind, name, channel = '' }) => ({ store: stores.all[store]?.path ?? '', kind, name, channel }),
        {
          store_unconfigured_bytes: [
            'What is kept under a name that the configuration no longer has.',
            ({ bytes }) => bytes,
          ],
        },
      ),
    ];
  }
}
