import { randomBytes } from 'node:crypto';
import { messageOf } from '../../../base/errors/error.ts';
import { ThrottledLog } from '../../../base/log/throttle.ts';
import { withDeadline } from '../../../base/time/abort.ts';
import { type CancelTimer, pause } from '../../../base/time/clock.ts';
import { Condition } from '../../../base/time/condition.ts';
import { Transaction } from '../../../store/transaction.ts';
import { encodePulledBatch, encodePullFailure } from '../../../wire/rpc/pull-protocol.ts';
import type { Caller } from '../../../wire/rpc/server-connection.ts';
import type { Lease, Taken } from '../../channels/channel.ts';
import { countTake, type SinkContext } from '../sink.ts';

/** A fetcher holds one batch at a time. A connection that holds this many gets no more until it settles one. */
const LOANS_PER_CALLER_MAX = 1024;

/** Spark asks again at once after an error, so the answer is held back. */
const ERROR_PAUSE_MS = 200;

/** At a stop, how long pollers get to acknowledge what they hold. */
const SETTLE_MS = 3000;

/** A batch that a poller has, and has not yet answered for. */
interface Loan {
  readonly lease: Lease;
  readonly borrower: Borrower;
  readonly cancelTimeout: CancelTimer;
  /** Set from the first ack until it is on disk. */
  acknowledging?: Promise<void>;
}

/** One connection's share of the loans. */
interface Borrower {
  readonly address: string;
  readonly sequenceNumbers: Set<string>;
  /** Aborts when the connection ends or the sink stops. */
  readonly done: AbortController;
  /** Its polls take turns, so that it is never sent a batch while it has not read the one before. */
  lastPoll: Promise<unknown>;
}

/** Lends a channel's events to pollers under sequence numbers. */
export class Lender {
  readonly #context: SinkContext;
  readonly #timeoutMs: number;
  readonly #bytesMax: number;
  readonly #warnings: ThrottledLog;
  readonly #loans = new Map<string, Loan>();
  readonly #borrowers = new Map<Caller, Borrower>();
  readonly #loanEnded = new Condition();
  /** New at each start, so that an ack from before a restart matches nothing. */
  readonly #prefix = randomBytes(6).toString('base64url');
  #counter = 0;
  #stopping = false;

  constructor(context: SinkContext, timeoutMs: number, bytesMax: number) {
    this.#context = context;
    this.#timeoutMs = timeoutMs;
    this.#bytesMax = bytesMax;
    this.#warnings = new ThrottledLog(context.log, context.clock);
  }

  async getEventBatch(n: number, caller: Caller): Promise<Buffer[]> {
    let refusal = `n must be at least 1, not ${n}`;
    try {
      const reply = n >= 1 ? await this.#pollInTurn(n, caller) : undefined;
      if (reply) return reply;
      if (n >= 1) refusal = 'the gateway is stopping';
    } catch (error) {
      refusal = messageOf(error);
      this.#context.counters.ChannelReadFail++;
      this.#warnings.warn('take', `cannot read the channel: ${refusal}`);
    }
    await pause(this.#context.clock, ERROR_PAUSE_MS, caller.gone);
    return encodePullFailure(refusal);
  }

  /** Resolves once the removal is durable. An unknown or late number removes nothing, and is no error. */
  async ack(sequenceNumber: string): Promise<void> {
    const loan = this.#loans.get(sequenceNumber);
    if (!loan) return;
    loan.acknowledging ??= Transaction.run((transaction) => loan.lease.acknowledge(transaction))
      .then(() => {
        this.#context.counters.EventDrainSuccessCount += loan.lease.count;
      })
      .finally(() => this.#endLoan(sequenceNumber, loan));
    await loan.acknowledging;
  }

  nack(sequenceNumber: string): void {
    const loan = this.#loans.get(sequenceNumber);
    if (loan && !loan.acknowledging) this.#endLoan(sequenceNumber, loan);
  }

  borrowerOf(lease: Lease): { address: string; revoke(): void } | undefined {
    const [sequenceNumber = '', loan] = [...this.#loans].find(([, each]) => each.lease === lease) ?? [];
    return loan && { address: loan.borrower.address, revoke: () => this.nack(sequenceNumber) };
  }

  /** Lends nothing more, and gives the open loans a moment to be settled. */
  async settle(deadline: AbortSignal): Promise<void> {
    this.#stopping = true;
    for (const { done } of this.#borrowers.values()) done.abort();
    await withDeadline(this.#context.clock, SETTLE_MS, (enough) =>
      this.#loanEnded.until(() => this.#loans.size === 0, AbortSignal.any([deadline, enough])),
    );
  }

  #pollInTurn(n: number, caller: Caller): Promise<Buffer[] | undefined> {
    const borrower = this.#borrower(caller);
    const poll = borrower.lastPoll.then(() => this.#poll(n, caller, borrower));
    // After a turn of the event loop the reply has been written, and its weight shows.
    borrower.lastPoll = poll.then(nextTurn, nextTurn);
    return poll;
  }

  async #poll(n: number, caller: Caller, borrower: Borrower): Promise<Buffer[] | undefined> {
    const { channel, consumer, counters } = this.#context;
    const { signal } = borrower.done;
    await caller.ready();
    await this.#loanEnded.until(() => borrower.sequenceNumbers.size < LOANS_PER_CALLER_MAX, signal);
    if (signal.aborted) return undefined;
    const eventsMax = Math.min(n, channel.limits.transactionCapacity);
    const taken = await consumer.take({ eventsMax, bytesMax: this.#bytesMax }, signal);
    if (!taken || signal.aborted) {
      taken?.lease.release();
      return undefined;
    }
    countTake(counters, taken.lease.count, eventsMax);
    return encodePulledBatch(this.#lend(taken, borrower), taken.parts);
  }

  #lend({ lease }: Taken, borrower: Borrower): string {
    const sequenceNumber = `${this.#prefix}${++this.#counter}`;
    const cancelTimeout = this.#context.clock.after(this.#timeoutMs, () => {
      const late = `${borrower.address} did not acknowledge ${lease.count} events within ${this.#timeoutMs / 1000} s`;
      this.#warnings.warn('timeout', `${late}, so they go out again; if it is only slow, raise timeout`);
      this.nack(sequenceNumber);
    });
    this.#loans.set(sequenceNumber, { lease, borrower, cancelTimeout });
    borrower.sequenceNumbers.add(sequenceNumber);
    return sequenceNumber;
  }

  #endLoan(sequenceNumber: string, { lease, borrower, cancelTimeout }: Loan): void {
    cancelTimeout();
    lease.release();
    borrower.sequenceNumbers.delete(sequenceNumber);
    this.#loans.delete(sequenceNumber);
    this.#loanEnded.notify();
  }

  #borrower(caller: Caller): Borrower {
    const known = this.#borrowers.get(caller);
    if (known) return known;
    const done = new AbortController();
    const borrower = { address: caller.address, sequenceNumbers: new Set<string>(), done, lastPoll: Promise.resolve() };
    if (this.#stopping) done.abort();
    this.#borrowers.set(caller, borrower);
    caller.gone.addEventListener('abort', () => {
      done.abort();
      this.#borrowers.delete(caller);
      for (const sequenceNumber of borrower.sequenceNumbers) this.nack(sequenceNumber);
    });
    return borrower;
  }
}

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
