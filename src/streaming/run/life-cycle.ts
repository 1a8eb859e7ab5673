import { HeadgateError } from '../../base/errors/error.ts';
import { withDeadline } from '../../base/time/abort.ts';
import { Store } from '../../store/store.ts';
import type { Graph } from '../graph.ts';
import { Execution, type ExecutionOptions } from './execution.ts';
import { History } from './history.ts';
import { LocalStorage } from './local-storage.ts';
import type { JobStorage } from './storage.ts';

export type ContextState = 'INITIALIZED' | 'ACTIVE' | 'STOPPED';

export interface LifeCycleOptions extends Omit<ExecutionOptions, 'plan' | 'storage' | 'isDurable' | 'history'> {
  /** Given inside the gateway, which then owns it. */
  readonly storage: JobStorage | undefined;
}

/** The contexts of this process that are running, so that `headgate run` can stop them on a signal. */
export const running = new Set<LifeCycle>();

/** Takes a context from defined to running to stopped, and never back. */
export class LifeCycle {
  readonly terminated: Promise<void>;
  checkpointDir: string | undefined;
  history: History | undefined;
  readonly #graph: Graph;
  readonly #options: LifeCycleOptions;
  #starting: Promise<Execution> | undefined;
  #stopping: Promise<void> | undefined;
  #release: (() => Promise<void>) | undefined;
  #terminate!: (outcome: Promise<void>) => void;

  constructor(graph: Graph, options: LifeCycleOptions) {
    this.#graph = graph;
    this.#options = options;
    this.terminated = new Promise((resolve) => {
      this.#terminate = resolve;
    });
    // Not every program awaits termination, and a failure has been reported by then.
    this.terminated.catch(() => undefined);
  }

  get state(): ContextState {
    if (this.#stopping) return 'STOPPED';
    return this.#starting ? 'ACTIVE' : 'INITIALIZED';
  }

  async start(): Promise<void> {
    if (this.#stopping)
      throw new HeadgateError('INVALID_STATE', 'a stopped context cannot start again; make a new one');
    if (this.#starting) this.#options.log.warn('the context has already been started');
    this.#starting ??= this.#launch();
    // The failure reaches the program through `terminated`.
    const halt = (): Promise<void> => this.stop(0, 0).catch(() => undefined);
    try {
      (await this.#starting).batches.catch(halt);
    } catch (error) {
      await halt();
      throw error;
    }
  }

  stop(finalBatchesMax: number, timeoutMs: number): Promise<void> {
    this.#graph.seal();
    if (!this.#stopping) {
      this.#stopping = this.#shutDown(finalBatchesMax, timeoutMs);
      this.#terminate(this.#stopping);
    }
    return this.#stopping;
  }

  async #launch(): Promise<Execution> {
    this.#graph.seal();
    running.add(this);
    const plan = this.#graph.plan();
    for (const kind of plan.unusedInputs) this.#options.log.warn(`${kind} feeds no output, so it is not read`);
    const history = new History(plan.stages, this.#graph.rememberMs);
    this.history = history;
    const isDurable = this.#options.storage !== undefined || this.checkpointDir !== undefined;
    const storage = this.#options.storage ?? (await this.#openStorage());
    return Execution.start({ ...this.#options, plan, storage, isDurable, history });
  }

  async #openStorage(): Promise<JobStorage> {
    const { log, clock } = this.#options;
    const store = this.checkpointDir === undefined ? undefined : await Store.open(this.checkpointDir, this.#options);
    const storage = new LocalStorage({ store, job: 'main', log, clock });
    this.#release = () => storage.close().finally(() => store?.close());
    return storage;
  }

  async #shutDown(finalBatchesMax: number, timeoutMs: number): Promise<void> {
    try {
      const execution = await this.#starting;
      if (execution)
        await withDeadline(this.#options.clock, timeoutMs, (deadline) => execution.stop(finalBatchesMax, deadline));
    } finally {
      await this.#release?.();
      running.delete(this);
    }
  }
}
