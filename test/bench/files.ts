import { createReadStream, mkdirSync, readdirSync, renameSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { until } from '../support/until.ts';
import { forSeconds } from './load.ts';
import { compare, verdict } from './report.ts';
import { inScratch, meter, startSystem, withServer } from './systems.ts';
import { BODY_BYTES, textLines } from './workload.ts';

/** The clock runs from the first byte of a file's output to the last. Files of the same size go first, as a warm-up. */
async function fromFiles(title: string, sourceFor) {
  const block = `${textLines(10_000).join('\n')}\n`;
  const run = (name, lines) => () =>
    inScratch((directory) => {
      const [input, output] = ['in', 'out'].map((each) => join(directory, each));
      for (const path of [input, output]) mkdirSync(path);
      const outputs = () => readdirSync(output).map((file) => join(output, file));
      const written = () => outputs().reduce((sum, path) => sum + statSync(path).size, 0);
      const source = { ...sourceFor(input, directory), batchSize: 10_000 };
      const sink = { type: 'file_roll', 'sink.directory': output, 'sink.rollInterval': 0, 'sink.batchSize': 10_000 };
      const pass = async (server, number) => {
        const file = `${number}.log`;
        const [draft, before] = [join(directory, file), written()];
        // No two files begin alike, or the second would be taken for a rotated copy.
        const content = Buffer.alloc(lines * (BODY_BYTES + 1), block).fill(String(number % 10), 0, 1);
        writeFileSync(draft, content, { flush: true });
        utimesSync(draft, 1e9 + number, 1e9 + number);
        const costOf = meter(server);
        renameSync(draft, join(input, file));
        await until(() => written() > before, 'the first lines', { everyMs: 2 });
        const [startedAt, first] = [performance.now(), (written() - before) / (BODY_BYTES + 1)];
        await until(() => written() >= before + content.length, 'the last lines');
        const figures = { 'events/s': (1000 * (lines - first)) / (performance.now() - startedAt), ...costOf(lines) };
        if (!content.equals(await buffer(createReadStream(outputs()[0], { start: before }))))
          throw new Error('the lines that came out are not those that went in');
        return figures;
      };
      return withServer(startSystem(name, directory, { source, sink, peer: 'flume-1.11' }), async (server) => {
        let number = 0;
        for (const isWarm = forSeconds(server.warmUpSeconds); !isWarm(); ) await pass(server, number++);
        return pass(server, number);
      });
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
