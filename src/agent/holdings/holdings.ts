import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { seemsInUse } from '../../store/owner.ts';
import type { Store } from '../../store/store.ts';
import type { AgentPlan } from '../plan.ts';
import type { RunningChannel } from '../running.ts';
import type { Stores } from '../stores.ts';
import { canonical, describeStores, readStoreList, storesOfNamesakes, writeStoreList } from './earlier-stores.ts';
import { hasState, move, type Tools } from './edits.ts';
import { backlogHolding, type Holding, type HoldingName } from './holding.ts';
import { choose, Keeper, type Owner } from './keeper.ts';
import { isJob, type Use, unnamedIn, usesOf } from './layout.ts';
import { settleJobs } from './renamed-jobs.ts';
import { complaintAbout } from './wording.ts';

export interface ListedHolding extends Holding {
  /** The number of its store. */
  readonly store: number;
  readonly summary: string;
  readonly remedy: string;
}

export type HoldingRequest = HoldingName & { readonly store?: number | undefined };

/** What the agent lends. */
export interface Host extends Tools, Pick<Owner, 'without'> {
  readonly stores: Stores;
  readonly channels: ReadonlyMap<string, RunningChannel>;
  plan(): AgentPlan;
  isRunning(sink: string): boolean;
  /** Runs work while no reload does. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
}

/** What a running agent's stores hold that its configuration does not name. */
export class Holdings {
  /** By the name of a job that must not start, the reason. */
  refusals: ReadonlyMap<string, string> = new Map();
  readonly #host: Host;
  readonly #keeper: Keeper;
  /** The directories of all stores that the agent has had, or may have had. */
  #known: readonly string[] = [];

  constructor(host: Host) {
    this.#host = host;
    this.#keeper = new Keeper({
      ...host,
      uses: () => this.#uses(),
      channel: (name) => host.channels.get(name)?.channel,
    });
  }

  async list(): Promise<ListedHolding[]> {
    const { stores } = this.#host;
    const listed = (holding: Holding, store: number): ListedHolding => {
      const { cause, remedy } = complaintAbout(holding, stores.all[store]?.directory ?? '');
      return { ...holding, store, summary: cause, remedy };
    };
    const own = await Promise.all(stores.all.map((store) => this.#unnamedIn(store)));
    const earlier = await describeStores(this.#known.filter((each) => !stores.has(each) && !seemsInUse(each)));
    return [
      ...own.flatMap((holdings, store) => holdings.map((each) => listed(each, store))),
      ...earlier.map((each) => listed(each, 0)),
    ];
  }

  drop(request: HoldingRequest): Promise<string> {
    return this.#command(async () => {
      const { holding, store } = await this.#find(request);
      if (holding.kind !== 'store') return this.#keeper.drop(store, holding);
      await this.#forget(holding.name);
      return `forgot the store in ${holding.name}; its files are as they were`;
    });
  }

  rename(request: HoldingRequest, to: string): Promise<string> {
    return this.#command(async () => {
      const { holding, store } = await this.#find(request);
      if (holding.kind !== 'store') return this.#keeper.rename(store, holding, to);
      throw new HeadgateError('INVALID_ARGUMENT', 'a store has no name to change; take it over');
    });
  }

  takeOver(given: string): Promise<string> {
    return this.#command(async () => {
      const directory = await canonical(resolve(given));
      const [home] = this.#host.stores.all;
      if (!home || this.#host.stores.has(directory))
        throw new HeadgateError(
          'INVALID_ARGUMENT',
          `this agent has the store in ${directory} open; rename what it holds`,
        );
      const done = await this.#keeper.takeOver(directory, home);
      await this.#forget(directory);
      return done;
    });
  }

  /** To be called before any store is opened, which would make the agent look as if it had run before. */
  async recall(): Promise<void> {
    const { fallback, forced } = this.#host.stores.directories;
    const namesakes = async () => (await storesOfNamesakes(fallback)).filter((each) => !seemsInUse(each));
    this.#known = (await readStoreList(fallback))?.directories ?? (forced ? [] : await namesakes());
  }

  /** To be called when the channels of a plan are open, before its sources and sinks start. */
  async settle(): Promise<void> {
    const { stores, log } = this.#host;
    // A component that a reload has moved to another store takes its positions along.
    for (const use of stores.all.length > 1 ? this.#uses() : []) {
      for (const from of stores.all.filter((store) => use.kind !== 'channel' && store !== use.place)) {
        if ((await hasState(use.place, use)) || !(await hasState(from, use))) continue;
        await move({ from, to: use.place, holding: use, newName: use.name }, this.#host);
        log.info({ component: use.component }, `took its state along from ${from.directory}`);
      }
    }
    const jobs = this.#host.plan().sinks.flatMap((plan) => {
      const store = isJob(plan) && this.#host.channels.get(plan.channel)?.store;
      return store ? { plan, store, isRunning: this.#host.isRunning(plan.name) } : [];
    });
    this.refusals = await settleJobs(jobs, stores.all, this.#host);
    this.#known = [...new Set([...this.#known, ...stores.identities])];
    await this.#record();
  }

  async report(): Promise<void> {
    for (const { summary, remedy } of await this.list()) this.#host.log.warn(`${summary}; ${remedy}`);
  }

  #command(work: () => Promise<string>): Promise<string> {
    return this.#host.exclusively(async () => {
      const done = await work();
      this.#host.log.warn(`an operator's command ${done}`);
      // It may have ended the doubt that a job was refused for.
      const refused = this.#uses().find(({ kind, name }) => kind === 'job' && this.refusals.has(name));
      if (refused) await this.#host.without(refused, async () => undefined);
      return done;
    });
  }

  async #find(request: HoldingRequest): Promise<{ holding: Holding; store: Store }> {
    const candidates = (await this.list()).filter(({ store }) => store === (request.store ?? store));
    const holding = choose(candidates, request);
    return { holding, store: this.#host.stores.all[holding.store] as Store };
  }

  #uses(): Use<Store>[] {
    const uses = usesOf(this.#host.plan(), (name) => this.#host.channels.get(name)?.store);
    return uses.flatMap(({ place, ...use }) => (place ? { ...use, place } : []));
  }

  async #unnamedIn(store: Store): Promise<Holding[]> {
    const inventory = await store.query('takeInventory');
    const uses = this.#uses().filter(({ place }) => place === store);
    // A memory channel has more than its store knows of.
    return unnamedIn(inventory, this.#host.plan(), uses).map((holding) => {
      const { groups = [] } = this.#host.channels.get(holding.channel ?? '')?.channel.status() ?? {};
      const live = groups.find(({ name }) => name === holding.name);
      return live ? backlogHolding(holding, live.depth, live.bytes) : holding;
    });
  }

  #forget(directory: string): Promise<void> {
    this.#known = this.#known.filter((each) => each !== directory);
    return this.#record();
  }

  async #record(): Promise<void> {
    const { stores, log } = this.#host;
    const { fallback, forced } = stores.directories;
    const list = { directories: this.#known, ...(forced && { forced: resolve(forced) }) };
    if (isDeepStrictEqual(list, await readStoreList(fallback))) return;
    await writeStoreList(fallback, list).catch((error) =>
      log.info(`cannot note where the store is, so no warning will come if that changes: ${messageOf(error)}`),
    );
  }
}
