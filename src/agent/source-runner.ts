import { codeOf, messageOf } from '../errors/error.ts';
import type { EventBatch } from '../event/batch.ts';
import type { Address } from '../net/address.ts';
import { newSourceCounters, type Source } from '../sources/source.ts';
import { Transaction } from '../store/transaction.ts';
import { Health } from './health.ts';
import type { SourcePlan } from './plan.ts';
import type { Surroundings } from './running.ts';

/** Runs one source, and carries its events to its channels. */
export class SourceRunner {
  readonly plan: SourcePlan;
  readonly counters = newSourceCounters();
  readonly health: Health;
  readonly #surroundings: Surroundings;
  #source: Source | undefined;

  constructor(plan: SourcePlan, surroundings: Surroundings) {
    this.plan = plan;
    this.health = new Health(surroundings.log, surroundings.clock);
    this.#surroundings = surroundings;
  }

  get address(): Address | undefined {
    return this.#source?.address;
  }

  async start(): Promise<void> {
    const { log, clock } = this.#surroundings;
    const { name, component } = this.plan;
    this.#source = await component.create({
      name,
      log,
      clock,
      counters: this.counters,
      put: (batch) => this.#put(batch),
    });
  }

  async stop(deadline: AbortSignal): Promise<void> {
    await this.#source?.stop(deadline);
  }

  async #put(batch: EventBatch): Promise<void> {
    this.counters.EventReceivedCount += batch.count;
    try {
      await Transaction.run(async (transaction) => {
        for (const name of this.plan.channels) await this.#surroundings.channel(name).channel.put(batch, transaction);
      });
    } catch (error) {
      this.counters.ChannelWriteFail++;
      this.health.warn(codeOf(error) ?? 'put', `refused ${batch.count} events: ${messageOf(error)}`);
      throw error;
    }
    this.counters.EventAcceptedCount += batch.count;
    this.health.report(undefined);
  }
}
