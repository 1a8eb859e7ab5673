import { readdirSync, readlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { diagnoseSource } from '../../src/admin/diagnosis.ts';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startAgent } from './agent.ts';
import { configText, taildir } from './configs.ts';
import { bodiesOf } from './events.ts';
import { tempDir } from './files.ts';

/** A source whose looks at the directory happen only when the test says so. */
export async function tail(logs, pattern, keys = {}, directory = tempDir(), { name = 'r1', capacity = 100_000 } = {}) {
  const clock = new ManualClock();
  // With this keep-alive, a put that waits at a full channel never gives up by itself.
  const channels = { c1: { type: 'sqlite', capacity, 'keep-alive': 1_000_000 } };
  const gateway = await startAgent(configText({ sources: { [name]: taildir(logs, pattern, keys) }, channels }), {
    clock,
    directory,
  });
  const runner = gateway.agent.sources.get(name);
  const isReaderStill = () => runner.isIdle || clock.pending.some((ms) => ms > 100_000_000);
  const idle = () => expect.poll(() => clock.pending.includes(200) && isReaderStill(), { interval: 1 }).toBe(true);
  await idle();
  async function look(afterMs = 200) {
    clock.advance(afterMs);
    await idle();
  }
  const events = () => gateway.pull(gateway.status().depth);
  return {
    ...gateway,
    look,
    async looks(count: number, afterMs = 200) {
      for (let i = 0; i < count; i++) await look(afterMs);
    },
    events,
    lines: async () => bodiesOf(await events()),
    state: () => diagnoseSource(runner),
  };
}

/** What this process has open below a directory. */
export const openBelow = (directory: string) =>
  readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const path = readlinkSync(`/proc/self/fd/${fd}`);
      return path.startsWith(`${directory}/`) ? [path.slice(directory.length + 1)] : [];
    } catch {
      return []; // The listing's own descriptor.
    }
  });
