import { closeSync, fdatasyncSync, mkdirSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FLUME_MAIN, isListening, javaArguments } from '../interop/harness/java.ts';
import { install } from '../interop/harness/peers.js';
import { HEADGATE, launch, usageOf } from '../support/child.ts';
import { pipeline } from '../support/configs.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/until.ts';
import { forSeconds } from './load.ts';

/** Not the temporary directory, which may be in memory. BENCH_DIR chooses another disk. */
const SCRATCH = process.env.BENCH_DIR ?? fileURLToPath(new URL('../../.cache/bench', import.meta.url));

export async function inScratch(work) {
  mkdirSync(SCRATCH, { recursive: true });
  const directory = mkdtempSync(join(SCRATCH, 'run-'));
  try {
    return await work(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

export function startJava(peer, main: string, args, cwd: string, flags = []) {
  install(peer);
  return launch('java', javaArguments(peer, main, args, ['-Xmx2g', ...flags]), {
    cwd,
    env: { SPARK_LOCAL_IP: '127.0.0.1' },
  });
}

/** On two cores, Java's compiler is still making Flume faster after ten seconds of load. */
const WARM_UP_SECONDS = { Headgate: 3, Flume: 15 };

const SYSTEMS = {
  Headgate: (file, directory, { adminPort }) =>
    launch(process.execPath, [
      HEADGATE,
      'agent',
      '-f',
      file,
      '--data-dir',
      join(directory, 'data'),
      '--admin-port',
      String(adminPort),
    ]),
  Flume: (file, directory, { peer = 'flume-1.9', adminPort }) => {
    const flags = adminPort ? ['-Dflume.monitoring.type=http', `-Dflume.monitoring.port=${adminPort}`] : [];
    return startJava(peer, FLUME_MAIN, ['-n', 'a1', '-f', file, '--no-reload-conf'], directory, flags);
  },
};

/** Avro in, a file channel and SparkSink out, unless the parts say otherwise. Both systems get the very same text. */
export async function startSystem(
  name: string,
  directory: string,
  { source = {}, channel = {}, sink = {}, peer = undefined, adminPort = 0 } = {},
) {
  const [input, output] = [await freePort(), await freePort()].map((port) => ({ host: '127.0.0.1', port }));
  const onDisk = channel.type
    ? {}
    : { type: 'file', dataDirs: join(directory, 'data'), checkpointDir: join(directory, 'checkpoint') };
  const file = join(directory, 'flume.conf');
  const sparkSink = {
    type: 'org.apache.spark.streaming.flume.sink.SparkSink',
    hostname: output.host,
    port: output.port,
  };
  writeFileSync(
    file,
    pipeline({
      source: source.type ? source : { port: input.port },
      channel: { capacity: 1_000_000, transactionCapacity: 10_000, ...onDisk, ...channel },
      sink: sink.type ? sink : sparkSink,
    }),
  );
  const process = SYSTEMS[name](file, directory, { peer, adminPort });
  for (const { port } of [!source.type && input, !sink.type && output].filter(Boolean))
    await until(
      () => (process.child.exitCode === null ? isListening(port) : Promise.reject(new Error(process.output.stderr))),
      `${name} to listen`,
    );
  return { ...process, warmUpSeconds: WARM_UP_SECONDS[name], source: () => input, sink: () => output };
}

/** Runs `work` with a started server, and kills the server afterwards. */
export async function withServer(starting, work) {
  const server = await starting;
  try {
    return await work(server);
  } finally {
    await server.kill();
  }
}

/** Starts to count the servers' CPU time. The function that it gives ends that, for so many events. */
export function meter(...servers) {
  const total = (field) => [...new Set(servers)].reduce((sum, { child }) => sum + usageOf(child.pid)[field], 0);
  const before = total('cpuSeconds');
  return (events: number) => ({
    'CPU s per million': ((total('cpuSeconds') - before) * 1e6) / events,
    MB: total('peakMb'),
  });
}

/** The limit that the disk sets: events a second for a plain append and fdatasync of each batch. */
export function appendAndSync(directory: string, frames) {
  const file = openSync(join(directory, 'plain'), 'a');
  const startedAt = performance.now();
  let batches = 0;
  for (const isEnough = forSeconds(2); !isEnough(); batches++) {
    writeSync(file, frames[batches % frames.length].batch.bytes);
    fdatasyncSync(file);
  }
  closeSync(file);
  return (1000 * batches * frames[0].batch.count) / (performance.now() - startedAt);
}

/** Flume's JSON, as both systems serve it. It is empty until the port answers. */
export const metricsAt = (adminPort: number) =>
  fetch(`http://127.0.0.1:${adminPort}/metrics`).then(
    (answer) => answer.json(),
    () => ({}),
  );
