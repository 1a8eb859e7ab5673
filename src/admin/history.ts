import type { Agent } from '../agent/agent.ts';
import type { CancelTimer, Clock } from '../base/time/clock.ts';
import type { Channel } from '../components/channels/channel.ts';
import { fillOf } from './queue.ts';
import type { SampleView } from './views.ts';

const SAMPLE_MS = 1000;
const SAMPLES_MAX = 600;
const SAMPLES_IN_A_RATE = 3;

/** Counts that only grow, for each of a sample's rates. */
type Totals = Record<'rates' | 'failures' | 'drains', Map<string, number>>;

/** The last ten minutes of rates and depths, so that a page which has just been opened shows how it came to this. */
export class History {
  readonly samples: SampleView[] = [];
  readonly #agent: Agent;
  readonly #clock: Clock;
  #last: { at: number; totals: Totals };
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

  #totals(): Totals {
    const { sources, channels, sinks } = this.#agent;
    const totals: Totals = { rates: new Map(), failures: new Map(), drains: new Map() };
    for (const [name, { counters }] of sources) {
      totals.rates.set(`sources/${name}`, counters.EventAcceptedCount);
      totals.failures.set(`sources/${name}`, counters.ChannelWriteFail + counters.EventReadFail);
    }
    for (const [name, { channel }] of channels) {
      const { put, acknowledged } = channel.status().counts;
      totals.rates.set(`channels/${name}`, put);
      totals.drains.set(name, acknowledged);
    }
    for (const [name, { counters }] of sinks) {
      totals.rates.set(`sinks/${name}`, counters.EventDrainSuccessCount);
      totals.failures.set(`sinks/${name}`, counters.EventWriteFail);
    }
    return totals;
  }

  #sample(): void {
    const [at, totals] = [this.#clock.monotonic(), this.#totals()];
    const seconds = (at - this.#last.at) / 1000;
    // A component that a reload has restarted counts from 0 again.
    const perSecond = (kind: keyof Totals): Record<string, number> =>
      Object.fromEntries(
        Array.from(totals[kind], ([key, total]) => [
          key,
          Math.max(0, total - (this.#last.totals[kind].get(key) ?? 0)) / seconds,
        ]),
      );
    const byChannel = <T>(measure: (channel: Channel) => T): Record<string, T> =>
      Object.fromEntries(Array.from(this.#agent.channels, ([name, { channel }]) => [name, measure(channel)]));
    this.samples.push({
      time: this.#clock.now(),
      rates: perSecond('rates'),
      failures: perSecond('failures'),
      drains: perSecond('drains'),
      depths: byChannel((channel) => channel.status().depth),
      fills: byChannel((channel) => fillOf(channel)),
      lags: byChannel((channel) => Object.fromEntries(channel.status().groups.map(({ name, depth }) => [name, depth]))),
    });
    if (this.samples.length > SAMPLES_MAX) this.samples.shift();
    this.#last = { at, totals };
    this.#cancel = this.#clock.after(SAMPLE_MS, () => this.#sample());
  }
}
