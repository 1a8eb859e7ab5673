import { AvroWriter } from '../base/avro/writer.ts';
import { messageOf } from '../base/errors/error.ts';
import { runLimited } from '../base/time/time-limit.ts';
import type { HeaderAdder, Interceptor } from '../components/interceptors/interceptor.ts';
import { addHeader, withHeaders } from '../event/add-headers.ts';
import { EventBatch } from '../event/batch.ts';
import { writeEvent } from '../event/codec.ts';
import type { EventInput, FlumeEvent } from '../event/event.ts';

/** A pattern that backtracks without end would otherwise stop the whole gateway. */
const EVENT_MS_MAX = 1000;

export interface Intercepted {
  readonly kept: EventBatch;
  /** Each as it arrived. */
  readonly failed: readonly { readonly event: EventBatch; readonly reason: string }[];
}

interface Step {
  readonly name: string;
  readonly interceptor: Interceptor | HeaderAdder;
}

/** A source's interceptors, in order. */
export class InterceptorChain {
  readonly #steps: readonly Step[];
  #current = '';

  constructor(steps: readonly Step[]) {
    this.#steps = steps;
  }

  run(batch: EventBatch): Intercepted {
    if (this.#steps.length === 0) return { kept: batch, failed: [] };
    const additions = this.#steps.flatMap(({ interceptor }) =>
      'addition' in interceptor ? [interceptor.addition()] : [],
    );
    try {
      if (additions.length === this.#steps.length) return { kept: withHeaders(batch, additions), failed: [] };
    } catch {
      // Some event has no room for another header. One by one, it is found and set aside.
    }
    return this.#runOneByOne(batch);
  }

  #runOneByOne(batch: EventBatch): Intercepted {
    const writer = new AvroWriter(batch.bytes.length + 64 * batch.count);
    const reasons = new Map<number, string>();
    // Replaced whole after each event, so that it is right wherever the work is cut off.
    let done = { events: 0, kept: 0, bytes: 0 };

    const visit = (event: FlumeEvent): void => {
      let kept = 0;
      try {
        const result = this.#intercept(event);
        if (result) writeEvent(writer, result);
        kept = result ? 1 : 0;
      } catch (error) {
        writer.truncate(done.bytes);
        reasons.set(done.events, `the interceptor ${this.#current} failed: ${messageOf(error)}`);
      }
      done = { events: done.events + 1, kept: done.kept + kept, bytes: writer.length };
    };

    while (done.events < batch.count) {
      const first = done.events;
      const rest = batch.slice(first);
      // A copy, since an interceptor may write into a body.
      if (runLimited(EVENT_MS_MAX, () => new EventBatch(Buffer.from(rest.bytes), rest.count).forEach(visit))) break;
      writer.truncate(done.bytes);
      // An event is blamed only if it had all the time to itself.
      if (done.events > first) continue;
      reasons.set(first, `the interceptor ${this.#current} took more than ${EVENT_MS_MAX} ms`);
      done = { ...done, events: first + 1 };
    }
    const failed = Array.from(reasons, ([index, reason]) => ({ event: batch.slice(index, index + 1), reason }));
    return { kept: new EventBatch(writer.finish(), done.kept), failed };
  }

  #intercept(arrived: FlumeEvent): FlumeEvent | undefined {
    let event = arrived;
    for (const { name, interceptor } of this.#steps) {
      this.#current = name;
      const result =
        'addition' in interceptor ? void addHeader(event, interceptor.addition()) : interceptor.intercept(event);
      if (result === null) return undefined;
      event = normalised(result ?? event);
    }
    return event;
  }
}

function normalised(event: EventInput): FlumeEvent {
  if (event instanceof Promise) {
    event.catch(() => undefined);
    throw new Error('intercept must not be async');
  }
  return event.headers && Buffer.isBuffer(event.body)
    ? (event as FlumeEvent)
    : { headers: { ...event.headers }, body: Buffer.from(event.body) };
}
