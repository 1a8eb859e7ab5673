import { appendFileSync, mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { usageOf } from '../support/child.ts';
import { taildir } from '../support/configs.ts';
import { until } from '../support/until.ts';
import { compare, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';

const SETTLING_MS = 15_000;
const RESTING_MS = 15_000;

/** Each file has a line. After a rest, each gets another, is renamed, and is begun anew with a third. */
const run = (name, count) => () =>
  inScratch((directory) => {
    const [logs, output] = ['in', 'out'].map((each) => join(directory, each));
    for (const path of [logs, output]) mkdirSync(path);
    const paths = Array.from({ length: count }, (_, i) => join(logs, `app${i}x.log`));
    let written = 0;
    const write = (path, word) => {
      const line = `${path} ${word}\n`;
      appendFileSync(path, line);
      written += line.length;
    };
    const delivered = () => readdirSync(output).reduce((sum, file) => sum + statSync(join(output, file)).size, 0);
    for (const path of paths) write(path, 'first');
    const source = taildir(logs, '.*\\.log', { type: 'TAILDIR', positionFile: join(directory, 'positions.json') });
    const sink = { type: 'file_roll', 'sink.directory': output, 'sink.rollInterval': 0 };

    return withServer(startSystem(name, directory, { source, sink, peer: 'flume-1.11' }), async ({ child }) => {
      const cpu = () => usageOf(child.pid).cpuSeconds;
      await until(() => delivered() >= written, 'the first lines', { everyMs: 100, timeoutMs: 300_000 });
      await setTimeout(SETTLING_MS);
      const beforeRest = cpu();
      await setTimeout(RESTING_MS);
      const atRest = {
        '% of a core at rest': (100_000 * (cpu() - beforeRest)) / RESTING_MS,
        'MB at rest': usageOf(child.pid).peakMb,
      };
      // Flume does not read on in a file that is renamed out of its pattern until it is idle.
      if (name === 'Flume') return atRest;

      const [beforeRotation, startedAt] = [cpu(), performance.now()];
      for (const path of paths) {
        write(path, 'last');
        renameSync(path, `${path}.1`);
        write(path, 'anew');
      }
      await until(() => delivered() >= written, 'the rotated lines', { everyMs: 100 });
      const seconds = (performance.now() - startedAt) / 1000;
      const rotating = {
        's to rotate all': seconds,
        'CPU s for that': cpu() - beforeRotation,
        'MB at most': usageOf(child.pid).peakMb,
      };
      await setTimeout(1000);
      if (delivered() !== written) throw new Error('lines came out more than once');
      return { ...atRest, ...rotating };
    });
  });

export async function manyFiles() {
  for (const count of [1000, 10_000]) {
    const { Headgate } = await compare(`TAILDIR on ${count} files`, {
      Headgate: run('Headgate', count),
      Flume: run('Flume', count),
    });
    verdict('% of a core at rest', Headgate['% of a core at rest'], { atMost: 3 });
  }
}
