import { messageOf } from '../errors/error.ts';
import { EventBatch } from '../event/batch.ts';
import type { Address } from '../net/address.ts';
import { BATCH_BYTES_MAX, countTake, newSinkCounters, type SelfDrivenSink, type Sink } from '../sinks/sink.ts';
import { Transaction } from '../store/transaction.ts';
import { untilAborted } from '../time/abort.ts';
import { Backoff } from '../time/backoff.ts';
import { Health } from './health.ts';
import type { SinkPlan } from './plan.ts';
import type { Surroundings } from './running.ts';

/** Runs one sink: takes a batch, has it delivered, acknowledges it, and backs off after a failure. */
export class SinkRunner {
  readonly plan: SinkPlan;
  readonly counters = newSinkCounters();
  readonly health: Health;
  readonly #surroundings: Surroundings;
  readonly #draining = new AbortController();
  #sink: Sink | SelfDrivenSink | undefined;
  #loop: Promise<void> = Promise.resolve();
  #isStopped = false;

  constructor(plan: SinkPlan, surroundings: Surroundings) {
    this.plan = plan;
    this.health = new Health(surroundings.log, surroundings.clock);
    this.#surroundings = surroundings;
  }

  get address(): Address | undefined {
    return this.#sink && 'address' in this.#sink ? this.#sink.address : undefined;
  }

  async start(): Promise<void> {
    const { log, clock } = this.#surroundings;
    const { name, component, group } = this.plan;
    const { channel, store } = this.#surroundings.channel(this.plan.channel);
    const reportFailure = (message: string | undefined): void => this.health.report(message);
    const consumer = channel.consumer(group);
    this.#sink = await component.create({
      name,
      log,
      clock,
      counters: this.counters,
      channel,
      consumer,
      store,
      reportFailure,
    });
    if ('deliver' in this.#sink) this.#loop = this.#run(this.#sink);
  }

  /** Goes on until the channel is empty, a delivery fails or the deadline aborts. */
  async stop(deadline: AbortSignal): Promise<void> {
    this.#draining.abort();
    await untilAborted(this.#loop, deadline);
    this.#isStopped = true;
    await this.#sink?.stop?.(deadline);
  }

  async #run(sink: Sink): Promise<void> {
    const { signal } = this.#draining;
    const backoff = new Backoff(this.#surroundings.clock);
    while (!this.#isStopped) {
      try {
        if (!(await this.#deliverNext(sink))) return;
        this.health.report(undefined);
        backoff.reset();
      } catch (error) {
        this.counters.EventWriteFail++;
        this.health.warn('deliver', `cannot deliver, and will try again: ${messageOf(error)}`);
        if (signal.aborted) return;
        await backoff.wait(signal);
      }
    }
  }

  /** Gives false if there is nothing more to take. */
  async #deliverNext(sink: Sink): Promise<boolean> {
    const { channel } = this.#surroundings.channel(this.plan.channel);
    const eventsMax = Math.min(sink.batchSize, channel.limits.transactionCapacity);
    const taken = await channel
      .consumer(this.plan.group)
      .take({ eventsMax, bytesMax: BATCH_BYTES_MAX }, this.#draining.signal);
    if (!taken) return false;
    const { lease, parts } = taken;
    try {
      countTake(this.counters, lease.count, eventsMax);
      await sink.deliver(EventBatch.concat(parts));
      await Transaction.run((transaction) => lease.acknowledge(transaction));
      this.counters.EventDrainSuccessCount += lease.count;
      return true;
    } finally {
      lease.release();
    }
  }
}
