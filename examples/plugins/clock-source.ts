// A source: an event at intervals, numbered without gaps or repeats across restarts.
import { setTimeout } from 'node:timers/promises';
import { defineSource, opt } from 'headgate';

export default defineSource({
  type: 'clock',
  summary: 'Ticks.',
  options: { everyMs: opt.int({ doc: 'The time between ticks.', min: 1, default: 1000 }) },
  async create({ everyMs }, { feed, positions, stopping }) {
    let next = Number((await positions.read()).get('next') ?? 1);
    async function tick(): Promise<void> {
      for (; ; next++) {
        // The position commits together with the event.
        await feed([{ body: `tick ${next}` }], () => [['next', String(next + 1)]]);
        await setTimeout(everyMs, undefined, { signal: stopping });
      }
    }
    // Both waits reject once the source is stopping.
    const ticking = tick().catch(() => undefined);
    return { stop: () => ticking };
  },
});
