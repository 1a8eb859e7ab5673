import { mkdirSync, readdirSync, renameSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { usageOf } from '../support/child.ts';
import { until } from '../support/until.ts';
import { forSeconds } from './load.ts';
import { compare, verdict } from './report.ts';
import { inScratch, startSystem, withServer } from './systems.ts';
import { BODY_BYTES, textLines } from './workload.ts';

/** The clock runs from the first byte of a file's output to the last. Files of the same size go first, as a warm-up. */
async function fromFiles(title: string, sourceFor) {
  const block = `${textLines(10_000).join('\n')}\n`;
  const run = (name, lines) => () =>
    inScratch((directory) => {
      const [input, output] = ['in', 'out'].map((each) => join(directory, each));
      for (const path of [input, output]) mkdirSync(path);
      const written = () =>
        readdirSync(output).reduce(
          (sum, file) => sum + (statSync(join(output, file), { throwIfNoEntry: false })?.size ?? 0),
          0,
        );
      const source = { ...sourceFor(input, directory), batchSize: 10_000 };
      const sink = { type: 'file_roll', 'sink.directory': output, 'sink.rollInterval': 0, 'sink.batchSize': 10_000 };
      const pass = async (number, count) => {
        const file = `${number}.log`;
        const [draft, before] = [join(directory, file), written()];
        // No two files begin alike, or the second would be taken for a rotated copy.
        const content = Buffer.alloc(count * (BODY_BYTES + 1), block).fill(String(number % 10), 0, 1);
        writeFileSync(draft, content, { flush: true });
        utimesSync(draft, 1e9 + number, 1e9 + number);
        renameSync(draft, join(input, file));
        await until(() => written() > before, 'the first lines', { everyMs: 2 });
        const [startedAt, first] = [performance.now(), written() - before];
        await until(() => written() >= before + count * (BODY_BYTES + 1), 'the last lines');
        return (1000 * (count - first / (BODY_BYTES + 1))) / (performance.now() - startedAt);
      };
      return withServer(
        startSystem(name, directory, { source, sink, peer: 'flume-1.11' }),
        async ({ child, warmUpSeconds }) => {
          let number = 0;
          for (const isWarm = forSeconds(warmUpSeconds); !isWarm(); ) await pass(number++, lines);
          return { 'events/s': await pass(number, lines), MB: usageOf(child.pid).peakMb };
        },
      );
    });
  const { Headgate, Flume } = await compare(title, {
    Headgate: run('Headgate', 1_500_000),
    Flume: run('Flume', 200_000),
  });
  verdict('times Flume', Headgate['events/s'] / Flume['events/s'], { atLeast: 10 });
}

const EAGER = { backoffSleepIncrement: 10, maxBackoffSleep: 50 };

export const taildir = () =>
  fromFiles('TAILDIR, durable channel, file_roll', (input, directory) => ({
    ...EAGER,
    type: 'TAILDIR',
    filegroups: 'f',
    'filegroups.f': join(input, '.*log'),
    positionFile: join(directory, 'positions.json'),
    cachePatternMatching: false,
  }));

export const spooldir = () =>
  fromFiles('spooldir, durable channel, file_roll', (spoolDir) => ({ type: 'spooldir', spoolDir, pollDelay: 50 }));
