import assert from 'node:assert';
import { EventEmitter } from 'node:events';
import { HeadgateError, messageOf } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import { withDeadline } from '../base/time/abort.ts';
import type { Clock } from '../base/time/clock.ts';
import { Turns } from '../base/time/turns.ts';
import { ALONE } from '../components/processors/processor.ts';
import type { Store } from '../store/store.ts';
import { formatAddress } from '../wire/net/address.ts';
import { MemoryBudget } from '../wire/net/memory-budget.ts';
import { DEFAULT_SHUTDOWN_TIMEOUT_MS } from './defaults.ts';
import { Holdings } from './holdings/holdings.ts';
import type { Use } from './holdings/layout.ts';
import type { AgentPlan, ChannelPlan, ComponentPlan } from './plan.ts';
import type { RunningChannel, Surroundings, Timings } from './running.ts';
import { SinkLoop } from './sink-loop.ts';
import { SinkRunner } from './sink-runner.ts';
import { SourceRunner } from './source-runner.ts';
import { type DataDirectories, Stores } from './stores.ts';

export interface AgentOptions {
  readonly directories: DataDirectories;
  readonly log: Logger;
  readonly clock: Clock;
}

const NOTHING = { sources: [], channels: [], sinks: [], sinkGroups: [] };

/** The running components of one configuration. Starting, reloading and stopping all move it from one plan to another. */
export class Agent {
  readonly channels = new Map<string, RunningChannel>();
  readonly sources = new Map<string, SourceRunner>();
  readonly sinks = new Map<string, SinkRunner>();
  readonly stores: Stores;
  readonly holdings: Holdings;
  readonly timings: Timings = new EventEmitter();
  readonly #options: AgentOptions;
  readonly #budget = new MemoryBudget();
  readonly #unanswered = { bytes: 0 };
  /** By kind and name, the components that an operator had paused when they were last stopped. */
  readonly #paused = new Set<string>();
  #plan: AgentPlan;
  #loops: SinkLoop[] = [];
  readonly #changes = new Turns();
  #isStopping = false;

  private constructor(plan: AgentPlan, options: AgentOptions) {
    this.stores = new Stores(options.directories, options.log);
    this.#plan = plan;
    this.#options = options;
    this.holdings = new Holdings({
      ...options,
      stores: this.stores,
      channels: this.channels,
      plan: () => this.#plan,
      isRunning: (sink) => this.sinks.has(sink),
      exclusively: (work) => this.#exclusively(work),
      without: (use, work) => this.#without(use, work),
    });
  }

  /** Resolves once everything listens. If a component cannot start, the others are stopped again. */
  static async start(plan: AgentPlan, options: AgentOptions): Promise<Agent> {
    const agent = new Agent(plan, options);
    try {
      await agent.holdings.recall();
      await agent.#startMissing(plan);
      await agent.holdings.report();
      return agent;
    } catch (error) {
      await agent.stop(0);
      throw error;
    }
  }

  get plan(): AgentPlan {
    return this.#plan;
  }

  /** Where each source and sink listens. */
  get addresses(): Record<'sources' | 'sinks', Record<string, string>> {
    const of = (runners: Map<string, SourceRunner | SinkRunner>): Record<string, string> =>
      Object.fromEntries(
        [...runners].flatMap(([name, { addresses }]) =>
          addresses.length > 0 ? [[name, addresses.map(formatAddress).join(' ')]] : [],
        ),
      );
    return { sources: of(this.sources), sinks: of(this.sinks) };
  }

  /** Why it should be sent no traffic; empty if it is ready. */
  get unreadiness(): string[] {
    if (this.#isStopping) return ['the agent is stopping'];
    const down = [
      ...this.#plan.sources.filter(({ name }) => !this.sources.has(name)),
      ...this.#plan.sinks.filter(({ name }) => !this.sinks.has(name)),
    ];
    return [
      ...down.map(({ name }) => `${name} is not running`),
      ...this.stores.all.flatMap(({ failure }) => failure?.message ?? []),
      ...[...this.channels.values()].flatMap(({ channel }) => channel.status().problem ?? []),
    ];
  }

  /** Restarts only what has changed, and gives the names of what it started. If the new plan cannot start, the old one is put back. */
  reload(plan: AgentPlan, timeoutMs = DEFAULT_SHUTDOWN_TIMEOUT_MS): Promise<string[]> {
    return this.#exclusively(async () => {
      const moveTo = async (target: AgentPlan): Promise<string[]> => {
        await this.#stopChanged(target, timeoutMs);
        this.#plan = target;
        return this.#startMissing(target);
      };
      const old = this.#plan;
      const groups = this.#groups();
      const started = await moveTo(plan).catch(async (error) => {
        await moveTo(old);
        await this.#removeGroupsBut(groups);
        throw error;
      });
      await this.holdings.report();
      return started;
    });
  }

  /** Stops taking events in, delivers what it can within the time, and saves the rest. */
  stop(timeoutMs = DEFAULT_SHUTDOWN_TIMEOUT_MS): Promise<void> {
    this.#isStopping = true;
    return this.#changes.take(() =>
      this.#stopChanged({ ...this.#plan, ...NOTHING }, timeoutMs).finally(() => this.stores.close()),
    );
  }

  #groups(): Map<string, string[]> {
    return new Map(
      [...this.channels].map(([name, { channel }]) => [name, channel.status().groups.map((group) => group.name)]),
    );
  }

  /** A group that only a rejected plan had would otherwise stay, with no sink, and fill its channel. */
  async #removeGroupsBut(earlier: ReadonlyMap<string, readonly string[]>): Promise<void> {
    for (const [name, now] of this.#groups()) {
      const { channel, plan } = this.#channel(name);
      const added = now.filter((group) => earlier.get(name)?.includes(group) === false && !plan.groups.has(group));
      // If they have taken the place of the channel's only group, its backlog is theirs.
      for (const group of added.length < now.length ? added : []) await channel.controls?.removeGroup(group);
    }
  }

  #exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.#changes.take(() => {
      if (this.#isStopping) throw new HeadgateError('CLOSED', 'the agent is stopping');
      return work();
    });
  }

  async #without({ kind, name, component }: Use<Store>, work: () => Promise<void>): Promise<void> {
    const list = kind === 'positions' && name.startsWith('source/') ? 'sources' : 'sinks';
    const rest = this.#plan[list].filter((each) => each.name !== component);
    await this.#stopChanged({ ...this.#plan, [list]: rest }, DEFAULT_SHUTDOWN_TIMEOUT_MS);
    await work().finally(() => this.#startMissing(this.#plan));
  }

  async #stopChanged(target: AgentPlan, timeoutMs: number): Promise<void> {
    const { clock } = this.#options;
    const stays = (plan: ComponentPlan, kept: readonly ComponentPlan[]): boolean =>
      kept.some(({ name, fingerprint }) => name === plan.name && fingerprint === plan.fingerprint);
    const closing = [...this.channels.values()].filter(({ plan }) => !stays(plan, target.channels));
    const isClosing = (name: string): boolean => closing.some(({ plan }) => plan.name === name);
    const sources = [...this.sources.values()].filter(
      ({ plan }) => !stays(plan, target.sources) || plan.channels.some(isClosing),
    );
    const sinks = [...this.sinks.values()].filter(
      ({ plan }) => !stays(plan, target.sinks) || isClosing(plan.channel) || this.holdings.refusals.has(plan.name),
    );
    const groupOf = ({ sinkGroups }: AgentPlan, { plan }: SinkRunner): string | undefined =>
      sinkGroups.find((group) => group.sinks.includes(plan.name))?.fingerprint;
    const loops = this.#loops.filter(({ members }) =>
      members.some(
        (sink) =>
          sinks.includes(sink) || groupOf(this.#plan, sink) !== groupOf(target, sink) || hasNewMember(target, members),
      ),
    );
    this.#loops = this.#loops.filter((loop) => !loops.includes(loop));

    await withDeadline(clock, timeoutMs, async (deadline) => {
      // Sources get half of the time, so that what they bring in can still be delivered.
      await withDeadline(clock, timeoutMs / 2, (half) => this.#stopAll(this.sources, sources, half));
      // The last fifth is for sinks to close their files.
      const stoppingLoops = withDeadline(clock, timeoutMs * 0.4, (soon) =>
        Promise.all(loops.map((loop) => loop.stop(this.#isStopping, soon))),
      );
      await Promise.all([
        this.#stopAll(
          this.sinks,
          sinks.filter(({ selfDriven }) => selfDriven),
          deadline,
        ),
        stoppingLoops.then(() =>
          this.#stopAll(
            this.sinks,
            sinks.filter(({ selfDriven }) => !selfDriven),
            deadline,
          ),
        ),
      ]);
    });
    for (const { plan } of closing) this.channels.delete(plan.name);
    const closed = await Promise.allSettled(closing.map(({ channel }) => channel.close()));
    for (const result of closed) if (result.status === 'rejected') throw result.reason;
  }

  /** Whatever a component does, the channels must still be saved, so a failure is only logged. */
  async #stopAll<R extends SourceRunner | SinkRunner>(
    running: Map<string, R>,
    runners: readonly R[],
    deadline: AbortSignal,
  ): Promise<void> {
    const stopOne = async (runner: R): Promise<void> => {
      const component = runner.plan.name;
      const [kind, { isPaused }] = runner instanceof SinkRunner ? ['sink', runner.consumer] : ['source', runner];
      this.#paused[isPaused ? 'add' : 'delete'](`${kind}/${component}`);
      await runner
        .stop(deadline)
        .catch((error) => this.#options.log.warn({ component }, `did not stop cleanly: ${messageOf(error)}`));
      running.delete(component);
    };
    await Promise.all(runners.map(stopOne));
  }

  async #startMissing(plan: AgentPlan): Promise<string[]> {
    const started: string[] = [];
    const start = async <P extends ComponentPlan, R>(
      running: Map<string, R>,
      plans: readonly P[],
      launch: (plan: P) => Promise<R>,
    ): Promise<void> => {
      for (const each of plans.filter(({ name }) => !running.has(name))) {
        running.set(each.name, await located(each, launch(each)));
        started.push(each.name);
      }
    };
    await start(this.channels, plan.channels, (channel) => this.#openChannel(channel));
    for (const { name, component, groups } of plan.channels) {
      const { channel } = this.#channel(name);
      component.update(channel);
      await channel.controls?.assign(groups);
    }
    await this.holdings.settle();
    await start(this.sinks, plan.sinks, (sink) =>
      SinkRunner.start(sink, this.#surroundings(sink.name), {
        isPaused: this.#paused.has(`sink/${sink.name}`),
        refusal: this.holdings.refusals.get(sink.name),
      }),
    );
    await this.#startLoops(plan);
    await start(this.sources, plan.sources, (source) =>
      SourceRunner.start(source, this.#surroundings(source.name), this.#paused.has(`source/${source.name}`)),
    );
    return started;
  }

  async #startLoops({ sinkGroups }: AgentPlan): Promise<void> {
    const { clock, log } = this.#options;
    const isIdle = (sink: SinkRunner): boolean =>
      !sink.selfDriven && !this.#loops.some(({ members }) => members.includes(sink));
    for (const { name, sinks, component } of sinkGroups) {
      const members = sinks.flatMap((sink) => this.sinks.get(sink) ?? []);
      for (const { plan } of members.filter(({ selfDriven }) => selfDriven)) {
        log.warn(
          { component: name },
          `${plan.name} takes events at its own pace, so it runs beside this group rather than in it`,
        );
      }
      if (members.some(isIdle))
        this.#loops.push(new SinkLoop(members.filter(isIdle), await component.create(undefined), clock));
    }
    for (const sink of this.sinks.values()) if (isIdle(sink)) this.#loops.push(new SinkLoop([sink], ALONE, clock));
  }

  async #openChannel(plan: ChannelPlan): Promise<RunningChannel> {
    const { name, groups } = plan;
    const { log, clock } = this.#surroundings(name);
    let store: Store | undefined;
    const openStore = async (directory?: string): Promise<Store> => {
      store = await this.stores.open(directory);
      return store;
    };
    const channel = await plan.component.create({ name, groups, log, clock, openStore });
    store ??= await openStore();
    log.info({ store: store.path }, `opened with ${channel.status().depth} events waiting`);
    return { plan, channel, store, startTime: clock.now() };
  }

  #channel(name: string): RunningChannel {
    const channel = this.channels.get(name);
    assert(channel, `channel ${name} is not open`);
    return channel;
  }

  #surroundings(component: string): Surroundings {
    return {
      plan: this.#plan,
      log: this.#options.log.child({ component }),
      clock: this.#options.clock,
      timings: this.timings,
      budget: this.#budget,
      unanswered: this.#unanswered,
      channel: (name) => this.#channel(name),
    };
  }
}

/** Whether a sink of this loop's group is in the plan but not in the loop, as one whose error has been mended is. */
function hasNewMember({ sinkGroups, sinks }: AgentPlan, members: readonly SinkRunner[]): boolean {
  const names = members.map(({ plan }) => plan.name);
  const group = sinkGroups.find((each) => each.sinks.some((sink) => names.includes(sink)));
  return sinks.some(({ name }) => group?.sinks.includes(name) && !names.includes(name));
}

/** Adds the component's place in the configuration to a failure to start it. */
async function located<T>({ name, place }: ComponentPlan, starting: Promise<T>): Promise<T> {
  try {
    return await starting;
  } catch (cause) {
    const code = cause instanceof HeadgateError ? cause.code : 'INVALID_CONFIG';
    throw new HeadgateError(code, `${place.file}:${place.line} ${name}: ${messageOf(cause)}`, { cause });
  }
}
