import { type ChildProcess, spawn } from 'node:child_process';
import type { Duplex, Readable, Writable } from 'node:stream';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { unpackError } from '../../base/errors/portable.ts';
import { Caller, serveCalls, workerPath } from '../../base/threads/calls.ts';
import { freeNow, isWorthFreeing } from '../../base/threads/free.ts';
import { SocketPort } from '../../base/threads/socket-port.ts';
import { untilAborted, withDeadline } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import type { Chunk } from '../run/storage.ts';
import { CALLS_FD, type GatewayCalls, type JobCalls, LIFELINE_FD, type LifelineCalls } from './protocol.ts';

const IS_POSIX = process.platform !== 'win32';
/** Left to itself, V8 lets garbage grow to three times the state that is alive. */
const HEAP_GROWTH = '--heap-growing-percent=60';
/** Fused operators make only garbage that dies at once, so half of Node's young heap will do. The stack is a worker thread's. */
const NODE_FLAGS = ['--max-semi-space-size=8', HEAP_GROWTH, ...(IS_POSIX ? ['--stack-size=3900'] : [])];
/** For an answer from a process that may be stuck, and for the last output of one that has ended. */
const PATIENCE_MS = 1000;

export interface JobProcessOptions {
  readonly heapMb: number;
  readonly clock: Clock;
  /** Where what it prints goes. Without this, nowhere. */
  readonly shows?: Record<'stdout' | 'stderr', Writable>;
}

/** The gateway's side of a job's process. Once that has ended, every call fails with the reason. */
export class JobProcess {
  readonly calls: Caller<JobCalls>;
  readonly #options: JobProcessOptions;
  readonly #child: ChildProcess;
  readonly #port: SocketPort;
  readonly #lifeline: Caller<LifelineCalls>;
  readonly #ended: Promise<void>;
  #isOutOfHeap = false;
  #isKilled = false;

  constructor(options: JobProcessOptions) {
    const args = [...NODE_FLAGS, `--max-old-space-size=${options.heapMb}`, workerPath('#job-process')];
    // In a group of its own, which a Ctrl-C does not reach. It shares no descriptor, so it cannot block the gateway's log.
    const child = spawn(process.execPath, args, {
      stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
      detached: IS_POSIX,
    });
    const exited = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(`could not be started: ${messageOf(error)}`));
      child.on('exit', (code, signal) => resolve(signal ? describeSignal(signal) : `ended with the code ${code}`));
    });
    if (!child.stdio)
      throw new HeadgateError('JOB_FAILED', 'its process could not be started: too many files are open');
    this.#options = options;
    this.#child = child;
    this.#port = new SocketPort(child.stdio[CALLS_FD] as Duplex).on('broken', (error) =>
      this.kill(
        new HeadgateError(
          'JOB_FAILED',
          `it wrote to descriptor ${CALLS_FD}, which is the gateway's: ${messageOf(error)}`,
        ),
      ),
    );
    this.calls = new Caller(this.#port);
    this.#lifeline = new Caller(new SocketPort(child.stdio[LIFELINE_FD] as Duplex));
    this.#ended = this.#follow(exited);
  }

  serve(gateway: Partial<GatewayCalls>): void {
    const crashed: GatewayCalls['crashed'] = (error) => this.kill(unpackError(error));
    const onSent = (result: unknown): void =>
      freeNow((result as Partial<Chunk> | undefined)?.unshared?.filter(isWorthFreeing) ?? []);
    serveCalls(this.#port, { ...gateway, crashed }, undefined, onSent);
  }

  /** What a job that makes no progress is doing, in words. It may not run on afterwards. */
  async whereabouts(): Promise<string> {
    const waits = this.calls.call('ping').then(() => 'it waits for something that its code has awaited');
    return (
      (await this.#briefly(waits)) ??
      (await this.#briefly(this.#lifeline.call('halt'))) ??
      'it is held in native code, or by a reader of what it prints'
    );
  }

  /** Also ends the programs that the job has started. */
  kill(reason: Error = new HeadgateError('CLOSED', 'its process was ended')): void {
    this.calls.fail(reason);
    this.#port.removeAllListeners('message');
    this.#killGroup();
  }

  /** Resolves once the process is gone, and what it printed has been passed on. */
  close(): Promise<void> {
    this.kill();
    return this.#ended;
  }

  #killGroup(): void {
    const { pid } = this.#child;
    if (this.#isKilled || pid === undefined) return;
    this.#isKilled = true;
    try {
      process.kill(IS_POSIX ? -pid : pid, 'SIGKILL');
    } catch {
      // No one is left in the group.
    }
  }

  async #follow(exited: Promise<string>): Promise<void> {
    const { heapMb, shows } = this.#options;
    const printed = Promise.allSettled([
      this.#relay(this.#child.stdout as Readable, shows?.stdout),
      this.#relay(this.#child.stderr as Readable, shows?.stderr),
    ]);
    const ending = await exited;
    this.#killGroup();
    await this.#briefly(printed);
    const outOfHeap = `it ran out of its ${heapMb} MB of heap; raise maxHeapMb, or hold less in memory`;
    this.kill(new HeadgateError('CLOSED', this.#isOutOfHeap ? outOfHeap : `its process ${ending}`));
  }

  /** Reads no more until a piece is written, so that a job which floods its output waits, and the gateway does not. */
  async #relay(from: Readable, to: Writable | undefined): Promise<void> {
    for await (const piece of from as AsyncIterable<Buffer>) {
      if (from === this.#child.stderr) this.#isOutOfHeap ||= piece.includes('JavaScript heap out of memory');
      if (to) await new Promise((written) => to.write(piece, written));
    }
  }

  /** Gives undefined if the work fails or takes long. */
  #briefly<T>(work: Promise<T>): Promise<T | undefined> {
    return withDeadline(this.#options.clock, PATIENCE_MS, (soon) => untilAborted(work, soon)).catch(() => undefined);
  }
}

function describeSignal(signal: NodeJS.Signals): string {
  return `was ended by ${signal}${signal === 'SIGKILL' ? ', which the system sends when memory runs out' : ''}`;
}
