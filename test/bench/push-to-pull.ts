import { setTimeout } from 'node:timers/promises';
import { openFetcher, openSender, prepareFrames, pushToPull } from './load.ts';
import { compare, percentile, verdict } from './report.ts';
import { appendAndSync, inScratch, meter, startSystem, withServer } from './systems.ts';

async function throughput(title: string, batchSize: number, channel = {}) {
  const frames = prepareFrames(batchSize);
  const measure = async (server) => {
    let costOf;
    const { events, rate } = await pushToPull(server, frames, () => {
      costOf = meter(server);
    });
    return { 'events/s': rate, ...costOf(events) };
  };
  const run = (name) => () => inScratch((directory) => withServer(startSystem(name, directory, { channel }), measure));
  const disk = () => inScratch((directory) => ({ 'events/s': appendAndSync(directory, frames) }));
  const medians = await compare(title, {
    Headgate: run('Headgate'),
    Flume: run('Flume'),
    ...(!channel.type && { disk }),
  });
  return { ...medians, over: (name) => medians.Headgate['events/s'] / medians[name]['events/s'] };
}

export async function durable() {
  const { over, Headgate } = await throughput('Durable push to pull, batches of 1,000', 1000);
  verdict('times Flume', over('Flume'), { atLeast: 15 });
  verdict('share of the disk', over('disk'), { atLeast: 0.6 });
  verdict('peak MB', Headgate.MB, { atMost: 200 });
}

export async function durable100() {
  const { over } = await throughput('Durable push to pull, batches of 100', 100);
  verdict('times Flume', over('Flume'), { atLeast: 6 });
}

export async function durable1() {
  const { over } = await throughput('Durable push to pull, single events', 1);
  verdict('times Flume', over('Flume'), { atLeast: 3 });
}

export async function memory() {
  // A backlog of a million would fill Flume's heap, and it would spend its time collecting garbage.
  const channel = { type: 'memory', capacity: 100_000, 'keep-alive': 1 };
  const { over } = await throughput('Memory channel, push to pull', 1000, channel);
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
