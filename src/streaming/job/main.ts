/** The entry of a job's process. Whatever the job does, only this process suffers. */
import { writeFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { packError } from '../../base/errors/portable.ts';
import { Caller, serveCalls } from '../../base/threads/calls.ts';
import { SocketPort } from '../../base/threads/socket-port.ts';
import type { HostedJob } from './hosted.ts';
import { CALLS_FD, type GatewayCalls, type JobCalls } from './protocol.ts';

// A service manager may signal every process at once. The gateway says when to stop, once its sources have.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);

const resourceLimits = { maxYoungGenerationSizeMb: 1 };
new Worker(new URL('lifeline.js', import.meta.url), { execArgv: [], env: {}, resourceLimits });

// A job that prints faster than anyone reads must wait, and what it printed before a crash must be out.
for (const stream of [process.stdout, process.stderr])
  (stream as { _handle?: { setBlocking?(isBlocking: boolean): void } })._handle?.setBlocking?.(true);

try {
  writeFileSync('/proc/self/oom_score_adj', '1000');
} catch {
  // Only Linux can be told to end this process first when memory runs out.
}

const port = new SocketPort(CALLS_FD);
const gateway = new Caller<GatewayCalls>(port);
process.on('uncaughtException', (error) => {
  if (process.listenerCount('uncaughtException') === 1) gateway.tell('crashed', packError(error));
});

// The engine loads last, so that the signals are dealt with early.
let starting: Promise<HostedJob> | undefined;
serveCalls<JobCalls>(port, {
  async run(settings) {
    starting = import('./hosted.ts').then(({ startJob }) => startJob(settings, gateway));
    await (await starting).ended;
  },
  inspect: async (module) => (await import('./inspect.ts')).inspectJob(module),
  stop: async () => (await starting)?.stop(),
  ping: () => undefined,
});
