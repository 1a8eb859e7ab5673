import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import { type Clock, pause } from '../base/time/clock.ts';
import { Turns } from '../base/time/turns.ts';
import { formatProblem, isError, type Problem, summarise } from '../config/problems.ts';
import type { Agent } from './agent.ts';
import { type ConfigSource, loadConfig, wouldRun } from './load.ts';

const WATCH_MS = 500;

export interface ReloadOutcome {
  readonly isApplied: boolean;
  readonly message: string;
  /** The components that were started anew. */
  readonly started: readonly string[];
  readonly problems: readonly Problem[];
}

export interface Rejection extends Pick<ReloadOutcome, 'message' | 'problems'> {
  readonly time: number;
}

export function logProblems(problems: readonly Problem[], log: Logger): void {
  for (const problem of problems)
    log[isError(problem) ? 'error' : 'warn'](formatProblem(problem).replace(/\n\s*/g, ' '));
}

/** Tells one state of the files from another. */
export async function versionOf(files: readonly string[]): Promise<string> {
  const all = await Promise.all(files.map((file) => stat(file).catch(() => undefined)));
  return all.map((stats) => `${stats?.ino} ${stats?.size} ${stats?.mtimeMs}`).join();
}

export interface ReloaderOptions {
  readonly source: ConfigSource;
  readonly skipInvalid: boolean;
  readonly timeoutMs: number;
  readonly log: Logger;
  readonly clock: Clock;
}

/** Applies edits of the configuration to a running agent. A broken file leaves the old configuration running. */
export class Reloader {
  readonly #agent: Agent;
  readonly #options: ReloaderOptions;
  readonly #reloads = new Turns();
  /** `version` is the last state of the files that is known to differ from what runs. */
  #rejected: { readonly rejection: Rejection; version: string } | undefined;

  constructor(agent: Agent, options: ReloaderOptions) {
    this.#agent = agent;
    this.#options = options;
  }

  /** Never rejects. */
  reload(): Promise<ReloadOutcome> {
    return this.#reloads.take(async () => {
      const version = await versionOf(this.#options.source.files);
      const outcome = await this.#attempt();
      const { isApplied, message, problems } = outcome;
      const rejection = { time: this.#options.clock.now(), message, problems };
      this.#rejected = isApplied ? undefined : { rejection, version };
      return outcome;
    });
  }

  /** The last reload, if it was rejected and the files have not been put back since. Nothing may be watching them. */
  async rejection(): Promise<Rejection | undefined> {
    const rejected = this.#rejected;
    if (!rejected) return undefined;
    const version = await versionOf(this.#options.source.files);
    if (version !== rejected.version) {
      rejected.version = version;
      if ((await this.#isWhatRuns()) && this.#rejected === rejected) this.#rejected = undefined;
    }
    return this.#rejected?.rejection;
  }

  /** Polls, because that also works through symbolic links and on network disks. `loaded` is the version that runs. */
  async watch(loaded: string, stop: AbortSignal): Promise<void> {
    const { source, clock } = this.#options;
    for (let [applied, previous] = [loaded, loaded]; !stop.aborted; await pause(clock, WATCH_MS, stop)) {
      const current = await versionOf(source.files);
      // Only once it is the same twice, so that a file which is being written is not read by halves.
      if (current === previous && current !== applied) applied = await this.reload().then(() => current);
      previous = current;
    }
  }

  async #isWhatRuns(): Promise<boolean> {
    const { source, skipInvalid } = this.#options;
    const running = this.#agent.plan;
    // A file that cannot be loaded is not what runs, and the rejection is there to say so.
    const loaded = await loadConfig({ ...source, agent: running.name }).catch(() => undefined);
    return !!loaded && wouldRun(loaded, skipInvalid) && isDeepStrictEqual(loaded.plan?.settings, running.settings);
  }

  async #attempt(): Promise<ReloadOutcome> {
    const { source, skipInvalid, timeoutMs, log } = this.#options;
    let problems: readonly Problem[] = [];
    try {
      const loaded = await loadConfig({ ...source, agent: this.#agent.plan.name });
      problems = loaded.problems;
      logProblems(problems, log);
      const hasNewErrors = problems.some(isError) && (!skipInvalid || this.#wouldLoseSomething(problems));
      if (!loaded.plan || hasNewErrors) throw new Error(`it has ${summarise(problems)}`);
      const started = await this.#agent.reload(loaded.plan, timeoutMs);
      log.info({ started, ...this.#agent.addresses }, 'reloaded');
      return { isApplied: true, message: 'reloaded', started, problems };
    } catch (error) {
      const message = `the configuration was not reloaded, and the old one keeps running: ${messageOf(error)}`;
      log.error(message);
      return { isApplied: false, message, started: [], problems };
    }
  }

  /** Even when invalid components are skipped, a slip in one that is running must not take it down. */
  #wouldLoseSomething(problems: readonly Problem[]): boolean {
    const agent = this.#agent;
    const prefixes = (['sources', 'channels', 'sinks'] as const).flatMap((kind) =>
      [...agent[kind].keys()].map((name) => `${agent.plan.name}.${kind}.${name}.`),
    );
    return problems.some((problem) => isError(problem) && prefixes.some((prefix) => problem.key?.startsWith(prefix)));
  }
}
