import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { Agent } from '../../src/agent/agent.ts';
import { loadConfig } from '../../src/agent/load.ts';
import { systemClock } from '../../src/base/time/clock.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { Sqlite } from '../../src/store/sqlite.ts';
import { Transaction } from '../../src/store/transaction.ts';
import { collectFrom, pushClient } from './clients.ts';
import { bodiesOf } from './events.ts';
import { tempDir } from './files.ts';
import { recordingLog } from './log.ts';

export async function load(text: string | Buffer, { directory = tempDir(), agent = undefined, env = {} } = {}) {
  const file = join(directory, 'flume.conf');
  writeFileSync(file, text);
  return loadConfig({ files: [file], agent, variables: { env, system: new Map() } });
}

/** Runs a configuration in this process, until the test ends. Give the same `directory` again for a restart. */
export async function startAgent(
  text: string,
  { directory = tempDir(), clock = systemClock, fallback = join(directory, 'data') } = {},
) {
  const { plan, problems } = await load(text, { directory });
  expect(problems.filter(({ severity }) => severity === 'error')).toEqual([]);
  const logged = recordingLog();
  onTestFailed(() => console.error(logged.warnings().slice(-5).join('\n')));
  const agent = await Agent.start(plan, { directories: { fallback }, log: logged.log, clock });
  let stopped;
  const stop = (timeoutMs = 10_000) => {
    stopped ??= agent.stop(timeoutMs);
    return stopped;
  };
  onTestFinished(async () => {
    const stopping = stop(0);
    clock.advance?.(0);
    await stopping;
  });
  const source = (name = 'r1') => agent.sources.get(name).addresses[0];
  const sink = (name = 'k1') => agent.sinks.get(name).addresses[0];
  const status = (name = 'c1') => agent.channels.get(name).channel.status();
  return {
    agent,
    directory,
    logged,
    counters: agent.sources.get('r1')?.counters,
    drained: (name = 'c1', group = undefined) =>
      expect.poll(() => (status(name).groups.find((each) => each.name === group) ?? status(name)).depth).toBe(0),
    /** Straight into the channel, so that a refusal is thrown. */
    put: (events, name = 'c1') =>
      Transaction.run((transaction) => agent.channels.get(name).channel.put(EventBatch.of(events), transaction)),
    stop,
    source,
    sink,
    status,
    send: (events, name = 'r1') => pushClient(source(name)).send(events),
    /** Pulls until `count` events have come, and returns all that did. */
    pull: (count: number, name = 'k1') => collectFrom(sink(name)).until(count),
  };
}

export const reload = async ({ agent, directory }, text) => agent.reload((await load(text, { directory })).plan);

/** A store's dead letters. The agent must have stopped. */
export function deadLettersIn(directory: string) {
  const db = new Sqlite(join(directory, 'data', 'headgate.db'));
  const rows = db.prepare('SELECT component, reason, event FROM dead_letters ORDER BY id').all();
  db.close();
  return rows.map(({ component, reason, event }) => ({
    component,
    reason,
    body: bodiesOf(new EventBatch(event, 1))[0],
  }));
}
