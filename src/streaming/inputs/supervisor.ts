import { HeadgateError } from '../../base/errors/error.ts';
import { untilAborted } from '../../base/time/abort.ts';
import { type Clock, pause } from '../../base/time/clock.ts';
import { putPatiently } from '../../components/sources/intake/patience.ts';
import { PutQueue } from '../../components/sources/intake/put-queue.ts';
import type { Source, SourceContext } from '../../components/sources/source.ts';
import { EventBatch } from '../../event/batch.ts';
import type { ReceiverEvents } from '../run/listeners.ts';
import { decodeValue, encodeValue } from '../state/codec.ts';
import { ChannelInput, type ReceiverOptions } from './channel.ts';
import type { Receiver, Supervisor } from './receiver.ts';

/** Runs a receiver as a source: each record becomes an event whose body is the record, encoded as state is. */
class ReceiverSource implements Supervisor {
  isRunning = false;
  readonly #receiver: Receiver<unknown>;
  readonly #events: ReceiverEvents;
  readonly #clock: Clock;
  readonly #queue: PutQueue;
  readonly #finished = new AbortController();
  #stopping: Promise<void> = Promise.resolve();
  #closed = false;

  constructor(receiver: Receiver<unknown>, { put, clock }: SourceContext, events: ReceiverEvents) {
    this.#receiver = receiver;
    this.#events = events;
    this.#clock = clock;
    this.#queue = new PutQueue((batch) =>
      putPatiently(batch, { put, clock, giveUp: this.#finished.signal }).catch((error) => {
        this.reportError(`${batch.count} records were not stored`, error);
        throw error;
      }),
    );
    receiver.supervisor = this;
    void this.#start();
  }

  store(records: Iterable<unknown>): Promise<void> {
    if (this.#closed) throw new HeadgateError('CLOSED', 'the receiver has stopped; check isStopped() before store()');
    return this.#queue.add(EventBatch.of(Array.from(records, (record) => ({ body: encodeValue(record) }))));
  }

  restart(message: string, error: unknown, delayMs: number): void {
    if (!this.isRunning) return;
    this.reportError(`${message}; restarting in ${delayMs} ms`, error);
    void this.#halt()
      .then(() => pause(this.#clock, delayMs, this.#finished.signal))
      .then(() => (this.#finished.signal.aborted ? undefined : this.#start()));
  }

  stop(message: string, error: unknown): void {
    if (error !== undefined) this.reportError(message, error);
    this.#finished.abort();
    void this.#halt();
  }

  reportError(message: string, error: unknown): void {
    this.#events.failed(message, error);
  }

  async close(deadline: AbortSignal): Promise<void> {
    this.#finished.abort();
    await untilAborted(this.#halt(), deadline);
    this.#closed = true;
    await untilAborted(this.#queue.settled(), deadline);
  }

  async #start(): Promise<void> {
    this.isRunning = true;
    this.#events.started();
    try {
      await this.#receiver.onStart();
    } catch (error) {
      this.#receiver.restart('onStart threw', error);
    }
  }

  #halt(): Promise<void> {
    if (!this.isRunning) return this.#stopping;
    this.isRunning = false;
    this.#stopping = Promise.resolve()
      .then(() => this.#receiver.onStop())
      .catch((error) => this.reportError('onStop threw', error))
      .then(() => this.#events.stopped());
    return this.#stopping;
  }
}

export function receiverInput<T>(kind: string, receiver: Receiver<T>, options: ReceiverOptions): ChannelInput<T> {
  return new ChannelInput({
    kind,
    name: options.name,
    storageLevel: options.storageLevel ?? receiver.storageLevel,
    decode: ({ body }) => decodeValue<T>(body.toString()),
    async source(context, events): Promise<Source> {
      const source = new ReceiverSource(receiver, context, events);
      return { stop: (deadline) => source.close(deadline) };
    },
  });
}
