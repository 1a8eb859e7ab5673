import type { Agent } from '../agent/agent.ts';
import type { CancelTimer, Clock } from '../base/time/clock.ts';
import type { SampleView } from './views.ts';

const SAMPLE_MS = 1000;
const SAMPLES_MAX = 600;
const SAMPLES_IN_A_RATE = 3;

/** The last ten minutes of rates and depths, so that a page which has just been opened shows how it came to this. */
export class History {
  readonly samples: SampleView[] = [];
  readonly #agent: Agent;
  readonly #clock: Clock;
  #last: { at: number; totals: Map<string, number> };
  #cancel: CancelTimer;

  constructor(agent: Agent, clock: Clock) {
    this.#agent = agent;
    this.#clock = clock;
    this.#last = { at: clock.monotonic(), totals: this.#totals() };
    this.#cancel = clock.after(SAMPLE_MS, () => this.#sample());
  }

  rateOf(kind: 'sources' | 'channels' | 'sinks', name: string): number {
    const recent = this.samples.slice(-SAMPLES_IN_A_RATE);
    return recent.reduce((sum, { rates }) => sum + (rates[`${kind}/${name}`] ?? 0), 0) / Math.max(1, recent.length);
  }

  stop(): void {
    this.#cancel();
  }

  #totals(): Map<string, number> {
    const { sources, channels, sinks } = this.#agent;
    const totals = new Map<string, number>();
    for (const [name, { counters }] of sources) totals.set(`sources/${name}`, counters.EventAcceptedCount);
    for (const [name, { channel }] of channels) totals.set(`channels/${name}`, channel.status().counts.put);
    for (const [name, { counters }] of sinks) totals.set(`sinks/${name}`, counters.EventDrainSuccessCount);
    return totals;
  }

  #sample(): void {
    const [at, totals] = [this.#clock.monotonic(), this.#totals()];
    const seconds = (at - this.#last.at) / 1000;
    // A component that a reload has restarted counts from 0 again.
    const rates = Array.from(totals, ([key, total]) => [
      key,
      Math.max(0, total - (this.#last.totals.get(key) ?? 0)) / seconds,
    ]);
    const depths = Array.from(this.#agent.channels, ([name, { channel }]) => [name, channel.status().depth]);
    this.samples.push({
      time: this.#clock.now(),
      rates: Object.fromEntries(rates),
      depths: Object.fromEntries(depths),
    });
    if (this.samples.length > SAMPLES_MAX) this.samples.shift();
    this.#last = { at, totals };
    this.#cancel = this.#clock.after(SAMPLE_MS, () => this.#sample());
  }
}
