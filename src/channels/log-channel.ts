import assert from 'node:assert';
import { HeadgateError } from '../errors/error.ts';
import type { EventBatch } from '../event/batch.ts';
import type { Transaction } from '../store/transaction.ts';
import type { Clock } from '../time/clock.ts';
import { Condition } from '../time/condition.ts';
import type { Channel, ChannelLimits, ChannelStatus, Consumer } from './channel.ts';
import type { EventLog } from './event-log.ts';
import { LogConsumer } from './log-consumer.ts';
import { Room } from './room.ts';

export interface LogChannelOptions {
  readonly name: string;
  readonly limits: ChannelLimits;
  readonly clock: Clock;
  /** Throws to refuse a put, whatever room the channel has. */
  readonly checkWritable?: () => void;
}

/** The channel contract on a log, be that on disk or in memory: it adds capacity and leases. */
export class LogChannel implements Channel {
  readonly name: string;
  limits: ChannelLimits;
  readonly #log: EventLog;
  readonly #room: Room;
  readonly #checkWritable: LogChannelOptions['checkWritable'];
  readonly #consumers = new Map<string, LogConsumer>();
  readonly #counts = { putAttempted: 0, put: 0, taken: 0, acknowledged: 0 };
  readonly #putEnded = new Condition();
  #putsUnderWay = 0;
  #closed = false;

  constructor(log: EventLog, { name, limits, clock, checkWritable }: LogChannelOptions) {
    this.name = name;
    this.limits = limits;
    this.#log = log;
    this.#checkWritable = checkWritable;
    this.#room = new Room({ channel: name, limits: () => this.limits, clock, backlog: () => log.ledger.backlog });
    for (const group of log.ledger.groups) {
      const consumer = new LogConsumer(log, group, {
        onTaken: (count) => {
          this.#counts.taken += count;
        },
        onAcknowledged: (count) => {
          this.#counts.acknowledged += count;
          this.#room.admit();
        },
      });
      this.#consumers.set(group, consumer);
    }
  }

  async put(batch: EventBatch, transaction: Transaction, { waitForRoom = true } = {}): Promise<void> {
    if (batch.count === 0) return;
    this.#counts.putAttempted += batch.count;
    this.#checkOpen();
    this.#checkWritable?.();
    await this.#room.reserve(batch, waitForRoom);
    // Once `close` has counted the puts under way, another could be answered OK and yet not be saved.
    this.#checkOpen();
    this.#putsUnderWay++;
    const end = (): void => {
      this.#room.unreserve(batch);
      this.#putsUnderWay--;
      this.#putEnded.notify();
    };
    this.#log.append(batch, transaction);
    transaction.add({
      onCommit: () => {
        end();
        this.#counts.put += batch.count;
        for (const consumer of this.#consumers.values()) consumer.wake();
      },
      onAbort: end,
    });
  }

  consumer(group: string): Consumer {
    const consumer = this.#consumers.get(group);
    assert(consumer, `channel ${this.name} was not opened with the group ${group}`);
    return consumer;
  }

  status(): ChannelStatus {
    const { ledger, durable } = this.#log;
    const groups = [...this.#consumers].map(([name, { inFlight }]) => ({
      name,
      depth: ledger.waiting(name).size,
      inFlight,
    }));
    return { durable, depth: ledger.backlog.events, bytes: ledger.backlog.bytes, groups, counts: { ...this.#counts } };
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#room.refuseWaiters(this.#closedError());
    for (const consumer of this.#consumers.values()) consumer.close();
    await this.#putEnded.until(() => this.#putsUnderWay === 0);
    await this.#log.close();
  }

  #checkOpen(): void {
    if (this.#closed) throw this.#closedError();
  }

  #closedError(): HeadgateError {
    return new HeadgateError('CLOSED', `channel ${this.name} is closing`);
  }
}
