import { AvroWriter } from '../base/avro/writer.ts';
import { messageOf } from '../base/errors/error.ts';
import { runLimited } from '../base/time/time-limit.ts';
import type { AnyInterceptor, Editor, Interceptor } from '../components/interceptors/interceptor.ts';
import { withHeaders } from '../event/add-headers.ts';
import type { EventBatch } from '../event/batch.ts';
import { writtenBatch } from '../event/builder.ts';
import { EventCursor } from '../event/cursor.ts';
import { HeaderSet } from '../event/header-set.ts';

/** A pattern that backtracks without end would otherwise stop the whole gateway. */
const EVENT_MS_MAX = 1000;

export interface Intercepted {
  readonly kept: EventBatch;
  /** Each as it arrived. */
  readonly failed: readonly { readonly event: EventBatch; readonly reason: string }[];
}

interface Step {
  readonly name: string;
  readonly interceptor: AnyInterceptor;
}

/** A source's interceptors, in order. */
export class InterceptorChain {
  readonly #steps: readonly Step[];

  constructor(steps: readonly Step[]) {
    this.#steps = steps;
  }

  /** If it is not, what it keeps shares no memory with what it was given. */
  get isEmpty(): boolean {
    return this.#steps.length === 0;
  }

  run(batch: EventBatch): Intercepted {
    if (this.isEmpty) return { kept: batch, failed: [] };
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
    const editors = this.#steps.map(({ interceptor }) => editorOf(interceptor));
    const writer = new AvroWriter(batch.bytes.length + 96 * batch.count, batch.bytes);
    const reasons = new Map<number, string>();
    // Replaced whole after each event, so that it is right wherever the work is cut off.
    let done = { events: 0, kept: 0, bytes: 0 };
    let step = 0;
    const blame = (what: string): void =>
      void reasons.set(done.events, `the interceptor ${this.#steps[step]?.name} ${what}`);

    const visit = (event: EventCursor): number => {
      try {
        for (let next = 0; next < editors.length; next++) {
          step = next;
          if (!(editors[next] as Editor).edit(event)) return 0;
        }
        event.writeTo(writer);
        return 1;
      } catch (error) {
        writer.truncate(done.bytes);
        blame(`failed: ${messageOf(error)}`);
        return 0;
      }
    };
    const visitRest = (): void => {
      for (const event = new EventCursor(batch.slice(done.events)); done.events < batch.count; ) {
        event.next();
        done = { events: done.events + 1, kept: done.kept + visit(event), bytes: writer.length };
      }
    };

    while (done.events < batch.count) {
      const first = done.events;
      if (runLimited(EVENT_MS_MAX, visitRest)) break;
      writer.truncate(done.bytes);
      // An event is blamed only if it had all the time to itself.
      if (done.events > first) continue;
      blame(`took more than ${EVENT_MS_MAX} ms`);
      done = { ...done, events: first + 1 };
    }
    const failed = Array.from(reasons, ([index, reason]) => ({ event: batch.slice(index, index + 1), reason }));
    return { kept: writtenBatch(writer, done.kept), failed };
  }
}

/** For one batch. */
function editorOf(interceptor: AnyInterceptor): Editor {
  if ('intercept' in interceptor) return { edit: (event) => intercept(interceptor, event) };
  if ('edit' in interceptor) return interceptor;
  const addition = interceptor.addition();
  return {
    edit(event) {
      event.headers = event.headers.with(addition, addition.value);
      return true;
    },
  };
}

/** A plug-in gets an event of its own, which it may change or keep. */
function intercept(plugIn: Interceptor, draft: EventCursor): boolean {
  const event = { headers: { ...draft.headers.headers }, body: Buffer.from(draft.body) };
  const result = plugIn.intercept(event);
  if (result === null) return false;
  if (result instanceof Promise) {
    result.catch(() => undefined);
    throw new Error('intercept must not be async');
  }
  const { headers, body } = result ?? event;
  draft.headers = new HeaderSet(headers ?? {});
  draft.body = Buffer.isBuffer(body) ? body : Buffer.from(body);
  return true;
}
