/** Headgate with its durable channel and Flume with its memory channel, timed by what their sinks have taken. */
import { freePort } from '../support/ports.ts';
import { until } from '../support/until.ts';
import { compare, verdict } from './report.ts';
import { meter, metricsAt, startSystem } from './systems.ts';

export const BATCH = 1000;
export const NULL = { type: 'null', batchSize: BATCH };
const LIMITS = { capacity: 100_000, transactionCapacity: BATCH };
const CHANNELS = { Headgate: LIMITS, Flume: { type: 'memory', ...LIMITS } };
const PATIENT = { everyMs: 50, timeoutMs: 600_000 };

/** Adds `taken()`, the events that the sink has finished with, as both systems report it. */
export async function start(name, directory, parts) {
  const adminPort = await freePort();
  const server = await startSystem(name, directory, {
    channel: CHANNELS[name],
    ...parts,
    peer: 'flume-1.11',
    adminPort,
  });
  const taken = async () => Number((await metricsAt(adminPort))['CHANNEL.c1']?.EventTakeSuccessCount);
  await until(async () => (await taken()) >= 0, `${name} to start`, { everyMs: 200 });
  return { ...server, taken };
}

/** From the first look that finds more than `after` events, until there are exactly `total`. */
export async function timeFrom(server, after, total, share = 1) {
  let count;
  const reach = (wanted) =>
    until(
      async () => {
        count = await server.taken();
        return count >= wanted;
      },
      `event ${wanted}`,
      PATIENT,
    );
  await reach(after + 1);
  const [startedAt, first, costOf] = [performance.now(), count, meter(server)];
  await reach(total);
  if (count !== total) throw new Error(`${count} events came out, not ${total}`);
  const lines = (total - first) / share;
  return { 'events/s': (1000 * lines) / (performance.now() - startedAt), ...costOf(lines) };
}

export async function beside(title, target, measure) {
  const { Headgate, Flume } = await compare(title, {
    Headgate: () => measure('Headgate'),
    Flume: () => measure('Flume'),
  });
  verdict('times Flume', Headgate['events/s'] / Flume['events/s'], { atLeast: target });
  verdict('peak MB', Headgate.MB, { atMost: 200 });
}
