import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { runBatches } from '../../dist/testing.js';
import { whenReady } from '../support/child.ts';
import { until } from '../support/until.ts';
import { WORD_COUNT_JOB } from './engine.ts';
import { forSeconds, openSender, prepareFrames, push, upTo } from './load.ts';
import { compare, percentile, verdict } from './report.ts';
import { inScratch, meter, startJava, startSystem, withServer } from './systems.ts';
import { textLines } from './workload.ts';

const wordsIn = ({ output }) =>
  [...output.stdout.matchAll(/^words (\d+)$/gm)].reduce((sum, [, count]) => sum + Number(count), 0);

export async function countPushed() {
  const frames = prepareFrames(1000);
  const wordsInFrames = frames.map(({ batch }) =>
    [...batch].reduce((sum, { body }) => sum + String(body).split(' ').length, 0),
  );
  // The events are pushed faster than they are counted, so a round has a size, which takes about ten seconds.
  const measure = async (server, counter, events) => {
    await counter.waitFor(/^words/m);
    const round = async () => {
      let goal = wordsIn(counter);
      for (let i = 0; i < events / 1000; i++) goal += wordsInFrames[i % frames.length];
      const startedAt = performance.now();
      await push(server.source(), frames, upTo(events));
      await until(() => wordsIn(counter) >= goal, 'the counts');
      if (wordsIn(counter) !== goal) throw new Error('the counts are wrong');
      return (1000 * events) / (performance.now() - startedAt);
    };
    for (const isWarm = forSeconds(server.warmUpSeconds); !isWarm(); ) await round();
    const costOf = meter(server, counter);
    return { 'events/s': await round(), ...costOf(events) };
  };
  const { Headgate, 'Flume and Spark': peers } = await compare('Push, durable channel, word count', {
    Headgate: () =>
      inScratch((directory) =>
        withServer(startSystem('Headgate', directory, { sink: { ...WORD_COUNT_JOB, batchMs: 500 } }), (server) =>
          measure(server, server, 800_000),
        ),
      ),
    'Flume and Spark': () =>
      inScratch((directory) =>
        withServer(startSystem('Flume', directory), (server) =>
          withServer(startJava('spark-2.4', 'SparkWordCount', [server.sink().port], directory), (spark) =>
            measure(server, spark, 150_000),
          ),
        ),
      ),
  });
  verdict('times Flume and Spark', Headgate['events/s'] / peers['events/s'], { atLeast: 6 });
}

export async function countAlone() {
  const lines = textLines(100_000).map((line) => Buffer.from(line).toString());
  const bestOfFour = (count) => async () => {
    const rates = [];
    for (let round = 0; round < 4; round++) {
      const startedAt = performance.now();
      await count();
      rates.push((1000 * lines.length) / (performance.now() - startedAt));
    }
    return { 'lines/s': Math.max(...rates) };
  };
  const job = (stream) =>
    stream
      .flatMap((line) => line.split(' '))
      .map((word) => [word, 1])
      .reduceByKey((a, b) => a + b);
  const { Headgate, Spark, loop } = await compare('Word count alone, on one core', {
    Headgate: bestOfFour(() => runBatches([[lines]], job, { batchMs: 1000 })),
    loop: bestOfFour(() => {
      const counts = new Map();
      for (const line of lines) for (const word of line.split(' ')) counts.set(word, (counts.get(word) ?? 0) + 1);
    }),
    Spark: () =>
      inScratch(async (directory) => {
        writeFileSync(join(directory, 'lines'), lines.join('\n'));
        const { stdout } = await startJava('spark-3.5', 'SparkCountAlone', ['lines'], directory).exited;
        return { 'lines/s': Number(/^rate (.*)/m.exec(stdout)[1]) };
      }),
  });
  verdict('times Spark', Headgate['lines/s'] / Spark['lines/s'], { atLeast: 1.5 });
  verdict('share of the loop', Headgate['lines/s'] / loop['lines/s'], { atLeast: 0.75 });
}

/** It keeps up if, after five seconds at that rate, less than four batches' worth is waiting. */
export async function interval() {
  const frames = prepareFrames(500);
  const measure = async (started) => {
    const server = await whenReady(started);
    await server.waitFor(/^words/m);
    const [sender, startedAt] = [await openSender(server.source()), performance.now()];
    for (let i = 0; i < 500; i++)
      await Promise.all([
        sender.send(frames[i % frames.length]),
        setTimeout(startedAt + 10 * (i + 1) - performance.now()),
      ]);
    const rate = 250_000_000 / (performance.now() - startedAt);
    const [{ depth }] = await server.get('/api/v1/channels');
    const { batches } = await server.get('/api/v1/jobs/k1?batches=50');
    sender.close();
    return {
      'events/s': rate,
      waiting: depth,
      'ms a batch at p50': percentile(
        batches.map(({ processingDelay }) => processingDelay),
        0.5,
      ),
    };
  };
  const { Headgate } = await compare('Batches of 50 ms at 50,000 events/s', {
    Headgate: () =>
      inScratch((directory) =>
        withServer(startSystem('Headgate', directory, { sink: { ...WORD_COUNT_JOB, batchMs: 50 } }), measure),
      ),
  });
  verdict('events waiting', Headgate.waiting, { atMost: 10_000 });
}
