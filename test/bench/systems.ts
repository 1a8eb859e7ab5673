import {
  closeSync,
  fdatasyncSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HEADGATE, launch, whenReady } from '../support/child.ts';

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

/** A process's CPU time so far and its peak memory, from Linux's /proc. */
export function usageOf(pid: number) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13).map(Number);
  const peakKb = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
  return { cpuSeconds: (user + system) / 100, peakMb: (peakKb * 1024) / 1e6 };
}

export function startHeadgate(config: string, directory: string) {
  const file = join(directory, 'flume.conf');
  writeFileSync(file, config);
  return whenReady(
    launch(process.execPath, [
      HEADGATE,
      'agent',
      '-f',
      file,
      '--data-dir',
      join(directory, 'data'),
      '--admin-port',
      '0',
    ]),
  );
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

/** The limit that the disk sets: events a second for a plain append and fdatasync of each batch. */
export function appendAndSync(directory: string, frames, events: number) {
  const file = openSync(join(directory, 'plain'), 'a');
  const startedAt = performance.now();
  for (let i = 0; i < events / frames[0].batch.count; i++) {
    writeSync(file, frames[i % frames.length].batch.bytes);
    fdatasyncSync(file);
  }
  closeSync(file);
  return (1000 * events) / (performance.now() - startedAt);
}
