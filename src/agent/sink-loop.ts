import { untilAborted } from '../base/time/abort.ts';
import { type Clock, pause } from '../base/time/clock.ts';
import type { Processor } from '../components/processors/processor.ts';
import type { SinkRunner } from './sink-runner.ts';

/** Drives a sink group, or a sink on its own, one batch at a time. A sink that fails rests, for longer each time. */
export class SinkLoop {
  readonly members: readonly SinkRunner[];
  readonly #processor: Processor;
  readonly #clock: Clock;
  readonly #failures = new Map<SinkRunner, { count: number; restsUntil: number }>();
  readonly #running: Promise<void>;
  #phase: 'running' | 'draining' | 'stopped' = 'running';
  #endWait: (() => void) | undefined;

  constructor(members: readonly SinkRunner[], processor: Processor, clock: Clock) {
    this.members = members;
    this.#processor = processor;
    this.#clock = clock;
    this.#running = this.#run();
  }

  /** Ends after the batch under way or, with `drain`, once nothing more can be delivered. It waits no longer than the deadline. */
  async stop(drain: boolean, deadline: AbortSignal): Promise<void> {
    this.#phase = drain ? 'draining' : 'stopped';
    // A sink that is resting gets one more try.
    if (drain) this.#failures.clear();
    this.#endWait?.();
    await untilAborted(this.#running, deadline);
    this.#phase = 'stopped';
  }

  async #run(): Promise<void> {
    const names = this.members.map(({ plan }) => plan.name);
    for (let last: string | undefined; this.#phase !== 'stopped'; ) {
      const now = this.#clock.monotonic();
      const resting = [...this.#failures].filter(([, { restsUntil }]) => restsUntil > now);
      const candidates = this.#processor
        .order(names, new Set(resting.map(([{ plan }]) => plan.name)), last)
        .map((name) => this.members[names.indexOf(name)] as SinkRunner);
      const next = candidates.find(({ consumer }) => consumer.available > 0);
      if (next) this.#note(next, await next.deliverNext(this.members.length === 1));
      else if (this.#phase === 'running')
        await this.#wait(candidates, Math.min(...resting.map(([, { restsUntil }]) => restsUntil - now)));
      else return;
      last = next?.plan.name ?? last;
      // Between a memory channel and a sink that never waits, nothing else would get a turn.
      if (next) await new Promise(setImmediate);
    }
  }

  #note(sink: SinkRunner, hasDelivered: boolean): void {
    const { restMsFirst, restMsMax } = this.#processor;
    const count = this.#failures.get(sink)?.count ?? 0;
    const restMs = this.#phase === 'running' ? Math.min(restMsFirst * 2 ** count, restMsMax) : Number.POSITIVE_INFINITY;
    if (hasDelivered) this.#failures.delete(sink);
    else this.#failures.set(sink, { count: count + 1, restsUntil: this.#clock.monotonic() + restMs });
  }

  /** Until a candidate has events, a rest is over, or the loop is stopped. */
  async #wait(candidates: readonly SinkRunner[], restMs: number): Promise<void> {
    const waiting = new AbortController();
    const ended = new Promise<void>((resolve) => {
      this.#endWait = resolve;
    });
    const rested = Number.isFinite(restMs) ? [pause(this.#clock, restMs, waiting.signal)] : [];
    await Promise.race([ended, ...rested, ...candidates.map(({ consumer }) => consumer.waitForEvents(waiting.signal))]);
    // With a reason, no costly DOMException is made.
    waiting.abort('done');
  }
}
