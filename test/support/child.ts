import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAddress } from '../../src/wire/net/address.ts';

export const HEADGATE = fileURLToPath(new URL('../../bin/headgate.js', import.meta.url));

/** A process whose output is kept. The caller must see that it ends. */
export function launch(command: string, args: string[], { input = undefined, ...options } = {}) {
  // An agent notes its data directory under its user's home.
  const dataDirectory = args.includes('--data-dir') && args[args.indexOf('--data-dir') + 1];
  const home = dataDirectory && { HOME: dirname(dataDirectory) };
  const child = spawn(command, args, { ...options, env: { ...process.env, ...home, ...options.env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
      child.emit('output');
    });
  }
  child.stdin.on('error', () => undefined);
  if (input !== undefined) child.stdin.end(input);
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));

  return {
    child,
    output,
    exited,
    kill(signal: NodeJS.Signals = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
    /** Resolves with the match once the process has written it, and rejects if it ends first. */
    waitFor(pattern: RegExp) {
      return new Promise<RegExpExecArray>((resolve, reject) => {
        const look = () => {
          const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
          if (!match) return;
          child.off('output', look);
          resolve(match);
        };
        child.on('output', look);
        look();
        exited.then(() => reject(new Error(`ended before ${pattern}:\n${output.stderr.slice(-4000)}`)), reject);
      });
    },
  };
}

/** From Linux's /proc: the fields of a process's `stat` from its state on, or undefined once it is gone. */
function statOf(pid: number | string) {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
  } catch {
    return undefined;
  }
}

export const isAlive = (pid: number) => (statOf(pid)?.[0] ?? 'Z') !== 'Z';

export const childrenOf = (pid: number) =>
  readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name) && statOf(name)?.[1] === String(pid))
    .map(Number)
    .filter(isAlive);

/** The CPU time so far of a process and all that it has started, and the sum of the peak memory of those that run. */
export function usageOf(pid: number) {
  const ticks = statOf(pid).slice(11, 15).map(Number);
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const mbOf = (name) => (Number(new RegExp(`${name}:\\s+(\\d+)`).exec(status)[1]) * 1024) / 1e6;
  const usage = { cpuSeconds: ticks.reduce((a, b) => a + b) / 100, peakMb: mbOf('VmHWM'), mb: mbOf('VmRSS') };
  for (const { cpuSeconds, peakMb, mb } of childrenOf(pid).map(usageOf)) {
    usage.cpuSeconds += cpuSeconds;
    usage.peakMb += peakMb;
    usage.mb += mb;
  }
  return usage;
}

/** Waits for Headgate's `ready` line, and gives the addresses in it. */
export async function whenReady(process) {
  const [line] = await process.waitFor(/^.*"msg":"ready"\}$/m);
  const ready = JSON.parse(line);
  return {
    ...process,
    ready,
    source: (name = 'r1') => parseAddress(ready.sources[name]),
    sink: (name = 'k1') => parseAddress(ready.sinks[name]),
    get: async (path: string) => (await fetch(`http://${ready.admin}${path}`)).json(),
  };
}
