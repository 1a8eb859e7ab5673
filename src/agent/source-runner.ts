import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { freeOwn } from '../base/threads/free.ts';
import { sharedAbortController } from '../base/time/abort.ts';
import type { Channel } from '../components/channels/channel.ts';
import type { Route, Selector } from '../components/selectors/selector.ts';
import { putPatiently } from '../components/sources/intake/patience.ts';
import { type FeedTerms, newSourceCounters, type Source, type SourceContext } from '../components/sources/source.ts';
import { EventBatch } from '../event/batch.ts';
import { type PositionUpdates, StoredPositions } from '../store/positions.ts';
import type { Store } from '../store/store.ts';
import { Transaction } from '../store/transaction.ts';
import type { Address } from '../wire/net/address.ts';
import { Health } from './health.ts';
import { inheritPositions, scopeOf } from './inheritance.ts';
import { type Intercepted, InterceptorChain } from './interceptor-chain.ts';
import type { SourcePlan } from './plan.ts';
import type { Surroundings } from './running.ts';

/** For all of an agent's sources together: what senders have handed over, and have no answer for yet. */
const UNANSWERED_BYTES_MAX = 128 * 1024 * 1024;

type Alongside = (transaction: Transaction) => Promise<void>;

/** Runs one source, and carries its events through its interceptors and selector to its channels. */
export class SourceRunner {
  readonly plan: SourcePlan;
  readonly counters = newSourceCounters();
  readonly health: Health;
  /** Holds its positions and dead letters: that of its first durable channel, so that they commit with the events. */
  readonly store: Store;
  /** Events whose senders were told to try again, and the last time, on the monotonic clock, with its cause. */
  refusals: { readonly events: number; readonly at: number; readonly cause: string } | undefined;
  readonly #surroundings: Surroundings;
  readonly #chain: InterceptorChain;
  readonly #selector: Selector;
  readonly #positions: StoredPositions;
  readonly #stopping = sharedAbortController();
  readonly #outOfTime = sharedAbortController();
  /** Optional channels that were full last time. They are not waited for again until they have taken something. */
  readonly #fullOptionals = new Set<string>();
  #source: Source | undefined;
  #isPaused = false;

  private constructor(plan: SourcePlan, surroundings: Surroundings, chain: InterceptorChain, selector: Selector) {
    const channels = plan.channels.map((name) => surroundings.channel(name));
    this.plan = plan;
    this.health = new Health(surroundings.log, surroundings.clock);
    this.store = (channels.find(({ channel }) => channel.status().durable) ?? channels[0])?.store as Store;
    this.#surroundings = surroundings;
    this.#chain = chain;
    this.#selector = selector;
    this.#positions = new StoredPositions(this.store, scopeOf(plan));
  }

  static async start(plan: SourcePlan, surroundings: Surroundings, isPaused: boolean): Promise<SourceRunner> {
    const { log, clock } = surroundings;
    const steps = [];
    for (const { name, component } of plan.interceptors)
      steps.push({ name, interceptor: await component.create({ log, clock }) });
    const runner = new SourceRunner(
      plan,
      surroundings,
      new InterceptorChain(steps),
      await plan.selector.create(plan.channels),
    );
    runner.setPaused(isPaused);
    runner.#source = await plan.component.create(runner.#context());
    return runner;
  }

  get addresses(): readonly Address[] {
    return [this.#source?.address ?? []].flat();
  }

  get peers(): string[] {
    return this.#source?.peers?.() ?? [];
  }

  get isIdle(): boolean {
    return this.#source?.isIdle?.() ?? true;
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  /** A paused source treats its senders as it does when its channel is full. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
  }

  /** Takes the events in as if they had just arrived, in one transaction with whatever `alongside` adds. */
  async replay(batch: EventBatch, alongside: Alongside): Promise<void> {
    this.counters.EventReceivedCount += batch.count;
    await this.#store(batch, this.#chain.run(batch), [], alongside);
  }

  async stop(deadline: AbortSignal): Promise<void> {
    const giveUp = (): void => this.#outOfTime.abort();
    this.#stopping.abort();
    if (deadline.aborted) giveUp();
    deadline.addEventListener('abort', giveUp);
    try {
      await this.#source?.stop(deadline);
    } finally {
      giveUp();
    }
  }

  #context(): SourceContext {
    const { log, clock, budget, plan } = this.#surroundings;
    return {
      budget,
      name: this.plan.name,
      log,
      clock,
      counters: this.counters,
      stopping: this.#stopping.signal,
      positions: this.#positions,
      put: async (events) => this.#putOrRefuse(EventBatch.of(events)),
      feed: async (events, positionsAfter) => void (await this.#feed(EventBatch.of(events), { positionsAfter })),
      feedAhead: async (batch, terms) => this.#free(batch, await this.#feed(batch, terms)),
      warn: (kind, message) => this.health.warn(kind, message),
      inherit: (claim) => inheritPositions(this.plan, claim, { store: this.store, configured: plan.sources, log }),
      reportRefusal: (message) => {
        this.health.record(message);
        this.#noteRefusal(0, message);
      },
      reportLoss: (message) => this.health.record(message),
      reportUnread: (message) => this.health.setLasting(message),
      reportProblem: (message) => this.health.report(message),
    };
  }

  async #putOrRefuse(batch: EventBatch): Promise<void> {
    try {
      await this.#put(batch);
    } catch (error) {
      if (!this.#isPaused) this.#noteRefusal(batch.count, messageOf(error));
      throw error;
    }
  }

  #noteRefusal(events: number, cause: string): void {
    this.refusals = { events: (this.refusals?.events ?? 0) + events, at: this.#surroundings.clock.monotonic(), cause };
  }

  async #put(batch: EventBatch): Promise<void> {
    this.counters.EventReceivedCount += batch.count;
    const { unanswered } = this.#surroundings;
    if (unanswered.bytes >= UNANSWERED_BYTES_MAX) {
      const message = `${unanswered.bytes} bytes wait for their channels already, so senders must try again; check the channels and the disk`;
      this.counters.ChannelWriteFail++;
      this.health.warn('busy', message);
      throw new HeadgateError('CHANNEL_FULL', message);
    }
    unanswered.bytes += batch.bytes.length;
    try {
      await this.#store(batch, this.#chain.run(batch));
    } finally {
      unanswered.bytes -= batch.bytes.length;
    }
  }

  #channels(): Channel[] {
    return this.plan.channels.map((name) => this.#surroundings.channel(name).channel);
  }

  /** Gives what the interceptors have made of the batch. */
  async #feed(
    batch: EventBatch,
    { earlier, batchSize = Number.POSITIVE_INFINITY, positionsAfter, onStored }: FeedTerms,
  ): Promise<EventBatch[]> {
    const channels = this.#channels();
    const unit = Math.min(
      batchSize,
      ...channels.flatMap(({ limits }) => [limits.capacity, limits.transactionCapacity]),
    );
    const room = (): number => Math.min(...channels.map((channel) => channel.limits.capacity - channel.status().depth));
    const made: EventBatch[] = [];
    // A piece that is tried again is not intercepted again.
    let last: { span: string; intercepted: Intercepted } | undefined;
    const intercepted = (part: EventBatch, end: number): Intercepted => {
      const span = `${part.count} ${end}`;
      if (last?.span !== span) {
        last = { span, intercepted: this.#chain.run(part) };
        made.push(last.intercepted.kept);
      }
      return last.intercepted;
    };
    // With room for the earlier one too, it will go in one piece.
    const isWhole = batch.count <= unit || 2 * batch.count <= room();
    if (earlier) {
      if (isWhole) intercepted(batch, batch.count);
      await earlier;
    }
    this.counters.EventReceivedCount += batch.count;
    await putPatiently(batch, {
      put: (part, end) => this.#store(part, intercepted(part, end), positionsAfter?.(end)),
      setAside: (event, end, error) =>
        this.#store(
          event,
          { kept: EventBatch.EMPTY, failed: [{ event, reason: messageOf(error) }] },
          positionsAfter?.(end),
        ),
      onStored,
      eventsMax: () => (isWhole ? batch.count : unit * Math.max(1, Math.floor(room() / unit))),
      clock: this.#surroundings.clock,
      // Input with positions can be read again, so it need not hold up a stop.
      giveUp: (positionsAfter ? this.#stopping : this.#outOfTime).signal,
    });
    return made;
  }

  /** While the sinks are behind, what is stored is read from the disk again, and its memory would only be old garbage. */
  #free(given: EventBatch, made: readonly EventBatch[]): void {
    const channels = this.#channels();
    const stored = (this.#chain.isEmpty ? [given] : made).map(({ bytes }) => bytes);
    freeOwn(...stored.filter(({ buffer }) => channels.every((channel) => channel.isDoneWith?.(buffer))));
    if (!this.#chain.isEmpty) freeOwn(given.bytes);
  }

  async #store(
    received: EventBatch,
    { kept, failed }: Intercepted,
    positions: PositionUpdates = [],
    alongside?: Alongside,
  ): Promise<void> {
    const { counters, health, plan } = this;
    const { clock, timings } = this.#surroundings;
    if (this.#isPaused) throw new HeadgateError('PAUSED', `the source ${plan.name} is paused; resume it`);
    const startedAt = clock.monotonic();
    const { routes, unrouted } = this.#selector.select(kept);
    let dead: Intercepted['failed'] = [];
    try {
      await Transaction.run(async (transaction) => {
        const addLetters = async (letters: Intercepted['failed']): Promise<void> => {
          const stored = letters.map(({ event, reason }) => ({
            kind: 'source' as const,
            component: plan.name,
            reason,
            event: event.bytes,
          }));
          if (stored.length > 0) await this.store.deadLetters.add(stored, transaction);
          dead = [...dead, ...letters];
        };
        for (const { channel, batch, isOptional } of routes) {
          if (!isOptional)
            await this.#surroundings.channel(channel).channel.put(batch, transaction, { setAside: addLetters });
        }
        await addLetters(failed);
        this.#positions.add(positions, transaction);
        if (alongside) await alongside(transaction);
      });
    } catch (error) {
      counters.ChannelWriteFail++;
      health.warn(codeOf(error) ?? 'put', `cannot store ${received.count} events: ${messageOf(error)}`);
      throw error;
    }
    health.report(undefined);
    timings.emit('put', plan.name, clock.monotonic() - startedAt);
    counters.EventAcceptedCount += received.count;
    counters.EventFilteredCount += received.count - kept.count - failed.length;
    counters.EventDeadCount += dead.length;
    counters.EventUnroutedCount += unrouted;
    if (dead[0]) health.note('dead', `${dead.length} events became dead letters: ${dead[0].reason}`);
    if (unrouted > 0)
      health.note(
        'unrouted',
        `${unrouted} events matched no route and were dropped; set selector.default to keep such events`,
      );
    for (const route of routes) if (route.isOptional) await this.#offer(route);
  }

  async #offer({ channel: name, batch }: Route): Promise<void> {
    try {
      const options = { waitForRoom: !this.#fullOptionals.has(name) };
      await Transaction.run((transaction) => this.#surroundings.channel(name).channel.put(batch, transaction, options));
      this.#fullOptionals.delete(name);
    } catch (error) {
      this.#fullOptionals.add(name);
      this.counters.EventOptionalDropCount += batch.count;
      this.health.note('optional', `the optional channel ${name} missed ${batch.count} events: ${messageOf(error)}`);
    }
  }
}
