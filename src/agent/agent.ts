import assert from 'node:assert';
import { HeadgateError, messageOf } from '../errors/error.ts';
import type { Logger } from '../log/logger.ts';
import { formatAddress } from '../net/address.ts';
import type { Store } from '../store/store.ts';
import { withDeadline } from '../time/abort.ts';
import type { Clock } from '../time/clock.ts';
import type { AgentPlan, ChannelPlan, ComponentPlan } from './plan.ts';
import type { RunningChannel, Surroundings } from './running.ts';
import { SinkRunner } from './sink-runner.ts';
import { SourceRunner } from './source-runner.ts';
import { type DataDirectories, Stores } from './stores.ts';

export const DEFAULT_SHUTDOWN_TIMEOUT_MS = 10_000;

export interface AgentOptions {
  readonly directories: DataDirectories;
  readonly log: Logger;
  readonly clock: Clock;
}

/** The running components of one configuration. */
export class Agent {
  readonly name: string;
  readonly channels = new Map<string, RunningChannel>();
  readonly sources = new Map<string, SourceRunner>();
  readonly sinks = new Map<string, SinkRunner>();
  readonly stores: Stores;
  readonly #options: AgentOptions;
  #isStopping = false;

  private constructor(name: string, options: AgentOptions) {
    this.name = name;
    this.stores = new Stores(options.directories, options.log);
    this.#options = options;
  }

  /** Resolves once everything listens. If a component cannot start, the others are stopped again. */
  static async start(plan: AgentPlan, options: AgentOptions): Promise<Agent> {
    const agent = new Agent(plan.name, options);
    try {
      for (const channel of plan.channels) await located(channel, agent.#openChannel(channel));
      for (const sink of plan.sinks)
        await agent.#launch(agent.sinks, new SinkRunner(sink, agent.#surroundings(sink.name)));
      for (const source of plan.sources) {
        await agent.#launch(agent.sources, new SourceRunner(source, agent.#surroundings(source.name)));
      }
      return agent;
    } catch (error) {
      await agent.stop(0);
      throw error;
    }
  }

  /** Where each source and sink listens. */
  get addresses(): Record<'sources' | 'sinks', Record<string, string>> {
    const of = (runners: Map<string, SourceRunner | SinkRunner>): Record<string, string> =>
      Object.fromEntries(
        [...runners].flatMap(([name, { address }]) => (address ? [[name, formatAddress(address)]] : [])),
      );
    return { sources: of(this.sources), sinks: of(this.sinks) };
  }

  /** Why it should be sent no traffic; empty if it is ready. */
  get unreadiness(): string[] {
    const failures = this.stores.all.flatMap(({ failure }) => failure?.message ?? []);
    return this.#isStopping ? ['the agent is stopping'] : failures;
  }

  /** Stops taking events in, delivers what it can within the time, and saves the rest. */
  async stop(timeoutMs = DEFAULT_SHUTDOWN_TIMEOUT_MS): Promise<void> {
    const { log, clock } = this.#options;
    this.#isStopping = true;
    await withDeadline(clock, timeoutMs, async (deadline) => {
      for (const runners of [this.sources, this.sinks]) {
        // Whatever a component does, the channels must still be saved.
        const stopOne = ([name, runner]: [string, SourceRunner | SinkRunner]): Promise<void> =>
          runner
            .stop(deadline)
            .catch((error) => log.warn({ component: name }, `did not stop cleanly: ${messageOf(error)}`));
        await Promise.all([...runners].map(stopOne));
      }
    });
    const closed = await Promise.allSettled([...this.channels.values()].map(({ channel }) => channel.close()));
    await this.stores.close();
    for (const result of closed) if (result.status === 'rejected') throw result.reason;
  }

  async #openChannel(plan: ChannelPlan): Promise<void> {
    const { name, groups } = plan;
    const { log, clock } = this.#surroundings(name);
    let store: Store | undefined;
    const openStore = async (directory?: string): Promise<Store> => {
      store = await this.stores.open(directory);
      return store;
    };
    const channel = await plan.component.create({ name, groups, log, clock, openStore });
    store ??= await openStore();
    this.channels.set(name, { plan, channel, store, startTime: clock.now() });
    log.info({ store: store.path }, `opened with ${channel.status().depth} events waiting`);
  }

  #launch<R extends SourceRunner | SinkRunner>(runners: Map<string, R>, runner: R): Promise<void> {
    runners.set(runner.plan.name, runner);
    return located(runner.plan, runner.start());
  }

  #surroundings(component: string): Surroundings {
    return {
      log: this.#options.log.child({ component }),
      clock: this.#options.clock,
      channel: (name) => {
        const channel = this.channels.get(name);
        assert(channel, `channel ${name} is not open`);
        return channel;
      },
    };
  }
}

/** Adds the component's place in the configuration to a failure to start it. */
async function located(
  { name, place }: Pick<ComponentPlan<never, never>, 'name' | 'place'>,
  starting: Promise<void>,
): Promise<void> {
  try {
    await starting;
  } catch (cause) {
    const code = cause instanceof HeadgateError ? cause.code : 'INVALID_CONFIG';
    throw new HeadgateError(code, `${place.file}:${place.line} ${name}: ${messageOf(cause)}`, { cause });
  }
}
