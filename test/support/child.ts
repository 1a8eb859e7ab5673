import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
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

/** A process's CPU time so far and its peak memory, from Linux's /proc. */
export function usageOf(pid: number) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13).map(Number);
  const peakKb = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
  return { cpuSeconds: (user + system) / 100, peakMb: (peakKb * 1024) / 1e6 };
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
