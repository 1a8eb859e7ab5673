import { setTimeout } from 'node:timers/promises';
import { usageOf } from '../support/child.ts';
import { openFetcher, openSender, prepareFrames, pushToPull } from './load.ts';
import { compare, percentile, verdict } from './report.ts';
import { appendAndSync, inScratch, startSystem, withServer } from './systems.ts';

/** `events` is for each system, and sized to take a few seconds. Half as many go first, as a warm-up. */
async function throughput(title: string, batchSize: number, events: Record<string, number>, channel = {}) {
  const frames = prepareFrames(batchSize);
  const measure = (count) => async (server) => {
    let before;
    const seconds = await pushToPull(server, frames, count, () => {
      before = usageOf(server.child.pid);
    });
    const { cpuSeconds, peakMb } = usageOf(server.child.pid);
    return {
      'events/s': count / seconds,
      'CPU s per million': ((cpuSeconds - before.cpuSeconds) * 1e6) / count,
      MB: peakMb,
    };
  };
  const contender = (name, count) => (directory) =>
    name === 'disk'
      ? { 'events/s': appendAndSync(directory, frames, count) }
      : withServer(startSystem(name, directory, { channel }), measure(count));
  const medians = await compare(
    title,
    Object.fromEntries(Object.entries(events).map(([name, count]) => [name, () => inScratch(contender(name, count))])),
  );
  return { ...medians, over: (name) => medians.Headgate['events/s'] / medians[name]['events/s'] };
}

export async function durable() {
  const { over, Headgate } = await throughput('Durable push to pull, batches of 1,000', 1000, {
    Headgate: 2_000_000,
    Flume: 160_000,
    disk: 1_000_000,
  });
  verdict('times Flume', over('Flume'), { atLeast: 15 });
  verdict('share of the disk', over('disk'), { atLeast: 0.6 });
  verdict('peak MB', Headgate.MB, { atMost: 200 });
}

export async function durable100() {
  const { over } = await throughput('Durable push to pull, batches of 100', 100, {
    Headgate: 500_000,
    Flume: 80_000,
    disk: 200_000,
  });
  verdict('times Flume', over('Flume'), { atLeast: 6 });
}

export async function durable1() {
  const { over } = await throughput('Durable push to pull, single events', 1, {
    Headgate: 10_000,
    Flume: 4000,
    disk: 2000,
  });
  verdict('times Flume', over('Flume'), { atLeast: 3 });
}

export async function memory() {
  const channel = { type: 'memory', 'keep-alive': 1 };
  const { over } = await throughput(
    'Memory channel, push to pull',
    1000,
    { Headgate: 3_000_000, Flume: 2_000_000 },
    channel,
  );
  verdict('times Flume', over('Flume'), { atLeast: 2 });
}

export async function latency() {
  const [frame] = prepareFrames(1);
  const measure = (count) => async (server) => {
    const [sender, fetcher] = [await openSender(server.source()), await openFetcher(server.sink(), 1000)];
    const fetchOne = async () => {
      for (let batch = await fetcher.fetch(); ; batch = await fetcher.fetch())
        if (batch.count > 0) return { ...batch, at: performance.now() };
    };
    const delays = [];
    for (let i = 0; i < count; i++) {
      const fetching = fetchOne();
      // So that the poll is waiting, at some other point of its cycle each time.
      await setTimeout(2 + (i % 7));
      const sentAt = performance.now();
      const [, batch] = await Promise.all([sender.send(frame), fetching]);
      delays.push(batch.at - sentAt);
      await batch.ack();
    }
    for (const each of [sender, fetcher]) each.close();
    const warm = delays.slice(count / 5);
    return { 'ms at p50': percentile(warm, 0.5), 'ms at p99': percentile(warm, 0.99) };
  };
  const run = (name, count) => () => inScratch((directory) => withServer(startSystem(name, directory), measure(count)));
  const { Headgate, Flume } = await compare('A lone durable event to a waiting poll', {
    Headgate: run('Headgate', 300),
    Flume: run('Flume', 30),
  });
  verdict('times quicker than Flume at p99', Flume['ms at p99'] / Headgate['ms at p99'], { atLeast: 20 });
}
