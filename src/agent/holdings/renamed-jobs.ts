/** Gives each job that is about to start the state that is its own, as `succession.ts` decides. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { StoredPositions } from '../../store/positions.ts';
import type { Store } from '../../store/store.ts';
import type { SinkPlan } from '../plan.ts';
import { move, type Tools } from './edits.ts';
import { jobOf, jobPrefix } from './holding.ts';
import { type Origin, type StoredJob, successionOf } from './succession.ts';

const ORIGIN_KEY = 'origin';

export interface ConfiguredJob {
  readonly plan: SinkPlan;
  readonly store: Store;
  readonly isRunning: boolean;
}

/** Gives the reasons, by name, of the jobs that must not start. */
export async function settleJobs(
  jobs: readonly ConfiguredJob[],
  stores: readonly Store[],
  tools: Tools,
): Promise<Map<string, string>> {
  const refusals = new Map<string, string>();
  if (jobs.every(({ isRunning }) => isRunning)) return refusals;
  const stored = (await Promise.all(stores.map((store) => storedJobsIn(store, tools)))).flat();
  const sinks = await Promise.all(jobs.map(async (job) => ({ ...job, origin: await originOf(job.plan) })));
  const origins = sinks.map(({ origin }) => origin);
  for (const { origin, store } of sinks.filter(({ isRunning }) => !isRunning)) {
    const succession = successionOf(origin, origins, stored);
    if (succession.verdict === 'refused') {
      refusals.set(origin.sink, succession.reason);
      continue;
    }
    const earlier = stored.find(({ name }) => succession.verdict === 'inherits' && name === succession.from);
    if (earlier) {
      const holding = { kind: 'job', name: earlier.name } as const;
      await move({ from: earlier.store, to: store, holding, newName: origin.sink }, tools);
      const evidence = 'which ran the same module on the same channel, and is no longer configured';
      tools.log.info({ component: origin.sink }, `carrying on with the state of ${earlier.name}, ${evidence}`);
    }
    await note(store, origin);
  }
  return refusals;
}

async function originOf({ name, component, channel, group }: SinkPlan): Promise<Origin> {
  const module = resolve(component.module ?? '');
  // The job says so itself if it cannot be read.
  const text = await readFile(module).catch(() => module);
  return { sink: name, module, digest: createHash('sha256').update(text).digest('hex'), channel, group };
}

const notesOn = (store: Store, job: string) => new StoredPositions(store, jobPrefix(job) + ORIGIN_KEY);

async function note(store: Store, origin: Origin): Promise<void> {
  const [notes, text] = [notesOn(store, origin.sink), JSON.stringify(origin)];
  if ((await notes.read()).get(ORIGIN_KEY) !== text) await notes.write([[ORIGIN_KEY, text]]);
}

async function storedJobsIn(store: Store, tools: Tools): Promise<(StoredJob & { store: Store })[]> {
  const jobs = [];
  for (const name of new Set((await store.query('listScopes', 'job/')).flatMap((scope) => jobOf(scope) ?? []))) {
    const text = (await notesOn(store, name).read()).get(ORIGIN_KEY);
    const origin: Origin = text === undefined ? { sink: name } : JSON.parse(text);
    // So that an operator's renaming of it will show.
    if (text === undefined) await note(store, origin);
    // An agent without jobs never loads the engine.
    const { StoredState } = await import('../../streaming/job/stored-state.ts');
    const { LocalStorage } = await import('../../streaming/run/local-storage.ts');
    const operators = await new StoredState(new LocalStorage({ ...tools, store, job: name })).list();
    jobs.push({ name, origin, store, isStateful: operators.length > 0 });
  }
  return jobs;
}
