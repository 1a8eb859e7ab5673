import { messageOf } from '../base/errors/error.ts';
import { freeNow, freeOwn, isWorthFreeing } from '../base/threads/free.ts';
import { DO_NOT_WAIT, untilAborted } from '../base/time/abort.ts';
import type { StoredConsumer } from '../components/channels/channel.ts';
import {
  BATCH_BYTES_MAX,
  countTake,
  type Delivery,
  JOINED_BYTES_MAX,
  newSinkCounters,
  type SelfDrivenSink,
  type Sink,
} from '../components/sinks/sink.ts';
import { EventBatch } from '../event/batch.ts';
import type { NewDeadLetter } from '../store/operations.ts';
import { StoredPositions } from '../store/positions.ts';
import { Transaction } from '../store/transaction.ts';
import type { Address } from '../wire/net/address.ts';
import { Health } from './health.ts';
import { jobPrefix } from './holdings/holding.ts';
import { isJob, sinkScopeOf } from './holdings/layout.ts';
import type { SinkPlan } from './plan.ts';
import type { RunningChannel, Surroundings } from './running.ts';
import { SinkConsumer } from './sink-consumer.ts';

/** For a job that is refused, which must neither join a Kafka group nor store anything under its name. */
const NOTHING_TO_TAKE: StoredConsumer = {
  consumer: {
    available: 0,
    take: async () => undefined,
    reserve: async () => undefined,
    retake: async () => undefined,
    waitForEvents: async () => false,
  },
  close: async () => undefined,
};

/** Holds one sink, and takes a batch through it: lease, deliver, acknowledge. A `SinkLoop` says when. */
export class SinkRunner {
  readonly plan: SinkPlan;
  readonly counters = newSinkCounters();
  readonly health: Health;
  readonly consumer: SinkConsumer;
  readonly #running: RunningChannel;
  readonly #positions: StoredPositions;
  readonly #stored: StoredConsumer | undefined;
  #sink!: Sink | SelfDrivenSink;
  #lastCommit: Promise<void> | undefined;

  private constructor(plan: SinkPlan, surroundings: Surroundings, stored: StoredConsumer | undefined) {
    this.plan = plan;
    this.#stored = stored;
    this.health = new Health(surroundings.log, surroundings.clock);
    this.#running = surroundings.channel(plan.channel);
    const onDelivered = (ms: number): void => void surroundings.timings.emit('delivery', plan.name, ms);
    this.consumer = new SinkConsumer(
      stored?.consumer ?? this.#running.channel.consumer(plan.group),
      surroundings.clock,
      onDelivered,
    );
    this.#positions = new StoredPositions(this.#running.store, sinkScopeOf(plan));
  }

  static async start(
    plan: SinkPlan,
    surroundings: Surroundings,
    { isPaused, refusal }: { isPaused: boolean; refusal: string | undefined },
  ): Promise<SinkRunner> {
    const { channel, store } = surroundings.channel(plan.channel);
    // Under the job's own name, so that it is renamed and dropped with the state that it commits with.
    const place = { store, name: `${jobPrefix(plan.name)}fetched-ahead` };
    const open = () => (isJob(plan) ? channel.storedConsumer?.(plan.group, place) : undefined);
    const stored = refusal === undefined ? await open() : NOTHING_TO_TAKE;
    const runner = new SinkRunner(plan, surroundings, stored);
    const { counters, consumer, health } = runner;
    runner.setPaused(isPaused);
    const creating = plan.component.create({
      name: plan.name,
      log: surroundings.log,
      clock: surroundings.clock,
      budget: surroundings.budget,
      positions: runner.#positions,
      warn: (kind, message) => health.note(kind, message),
      reportLasting: (message) => health.setLasting(message),
      counters,
      channel,
      consumer,
      store,
      refusal,
      reportFailure: (message) => health.report(message),
    });
    runner.#sink = await creating.catch(async (error) => {
      await stored?.close();
      throw error;
    });
    return runner;
  }

  get selfDriven(): SelfDrivenSink | undefined {
    return 'deliver' in this.#sink ? undefined : this.#sink;
  }

  get addresses(): readonly Address[] {
    return [this.selfDriven?.address ?? []].flat();
  }

  get peers(): string[] {
    return this.selfDriven?.peers?.() ?? [];
  }

  setPaused(isPaused: boolean): void {
    this.consumer.setPaused(isPaused);
  }

  /** Queues the events for this sink's group again, in one transaction with whatever `alongside` adds. */
  replay(batch: EventBatch, alongside: (transaction: Transaction) => Promise<void>): Promise<void> {
    return Transaction.run(async (transaction) => {
      await this.#running.channel.put(batch, transaction, { onlyFor: this.plan.group });
      await alongside(transaction);
    });
  }

  /** Delivers one batch, if there is one. Gives false if that failed; the events are then free again. */
  async deliverNext(isAlone: boolean): Promise<boolean> {
    try {
      await this.#deliver(this.#sink as Sink, isAlone);
      this.health.report(undefined);
      return true;
    } catch (error) {
      this.counters.EventWriteFail++;
      this.health.warn('deliver', `cannot deliver, and will try again: ${messageOf(error)}`);
      return false;
    }
  }

  async stop(deadline: AbortSignal): Promise<void> {
    const stopping = Promise.resolve(this.#sink.stop?.(deadline));
    // Our own self-driven sinks keep to the deadline by themselves, and must have released their leases.
    await (this.selfDriven ? stopping.finally(this.#stored?.close) : untilAborted(stopping, deadline));
    // The sink that takes over must read positions that no commit is about to change.
    await Promise.allSettled([this.#lastCommit]);
  }

  async #deliver(sink: Sink, isAlone: boolean): Promise<void> {
    const { channel, store } = this.#running;
    const batchSize = Math.min(sink.batchSize ?? 100, channel.limits.transactionCapacity);
    // A processor shares batches out among its sinks, so theirs stay apart.
    const batches = isAlone ? (sink.joinedBatchesMax ?? 1) : 1;
    const limits = {
      eventsMax: batches * batchSize,
      bytesMax: batches > 1 ? (sink.joinedBytesMax ?? JOINED_BYTES_MAX) : BATCH_BYTES_MAX,
    };
    const taken = await this.consumer.take(limits, DO_NOT_WAIT);
    if (!taken) return;
    const { lease, parts, unshared } = taken;
    const letters: NewDeadLetter[] = [];
    let committing: Promise<void> | undefined;
    const delivery: Delivery = {
      setAside: (event, reason) =>
        void letters.push({ kind: 'sink', component: this.plan.name, reason, event: EventBatch.of([event]).bytes }),
      commit: (positions = []) => {
        committing ??= Transaction.run(async (transaction) => {
          if (letters.length > 0) await store.deadLetters.add(letters, transaction);
          this.#positions.add(positions, transaction);
          lease.acknowledge(transaction);
        });
        this.#lastCommit = committing;
        return committing;
      },
    };
    try {
      countTake(this.counters, lease.count, batchSize);
      const batch = EventBatch.concat(parts);
      if (parts.length > 1) freeNow(unshared.filter(isWorthFreeing));
      await sink.deliver(batch, delivery);
      if (parts.length > 1 && sink.joinedBatchesMax) freeOwn(batch.bytes);
      await delivery.commit();
    } finally {
      lease.release();
    }
    this.counters.EventDrainSuccessCount += lease.count - letters.length;
    this.counters.EventDeadCount += letters.length;
    if (letters[0]) this.health.note('dead', `${letters.length} events became dead letters: ${letters[0].reason}`);
  }
}
