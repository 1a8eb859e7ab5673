import assert from 'node:assert';
import { HeadgateError, messageOf } from '../../../base/errors/error.ts';
import type { Clock } from '../../../base/time/clock.ts';
import { Condition } from '../../../base/time/condition.ts';
import type { EventBatch } from '../../../event/batch.ts';
import type { Groups } from '../../../store/ledger.ts';
import { Transaction } from '../../../store/transaction.ts';
import type { Channel, ChannelControls, ChannelLimits, ChannelStatus, PutOptions, Shortage } from '../channel.ts';
import type { EventLog } from './event-log.ts';
import type { FreeSpace } from './free-space.ts';
import { LogConsumer } from './log-consumer.ts';
import { Room } from './room.ts';

export interface LogChannelOptions {
  readonly name: string;
  readonly limits: ChannelLimits;
  readonly clock: Clock;
  /** May refuse a put, whatever room the channel has. */
  readonly space?: FreeSpace;
  /** The groups that have sinks; by default all. */
  readonly groups?: Groups;
}

/** The channel contract on a log, be that on disk or in memory: it adds capacity and leases. */
export class LogChannel implements Channel {
  readonly name: string;
  limits: ChannelLimits;
  readonly taps = new Set<(batch: EventBatch) => void>();
  readonly #log: EventLog;
  readonly #clock: Clock;
  readonly #room: Room;
  readonly #space: FreeSpace | undefined;
  readonly #consumers = new Map<string, LogConsumer>();
  readonly #counts = { putAttempted: 0, put: 0, taken: 0, acknowledged: 0, skipped: 0, rewound: 0 };
  readonly #putEnded = new Condition();
  readonly #tapped = new WeakSet<ArrayBufferLike>();
  #putsUnderWay = 0;
  #closed = false;

  constructor(log: EventLog, { name, limits, clock, space, groups }: LogChannelOptions) {
    this.name = name;
    this.limits = limits;
    this.#log = log;
    this.#clock = clock;
    this.#space = space;
    const unread = (): string | undefined =>
      log.ledger.groups.find(
        (group) =>
          groups &&
          groups.size > 0 &&
          !groups.has(group) &&
          log.ledger.waiting(group).size === log.ledger.backlog.events,
      );
    this.#room = new Room({
      channel: name,
      limits: () => this.limits,
      clock,
      backlog: () => log.ledger.backlog,
      unread,
    });
  }

  async put(
    batch: EventBatch,
    transaction: Transaction,
    { waitForRoom = true, onlyFor }: PutOptions = {},
  ): Promise<void> {
    if (batch.count === 0) return;
    this.#counts.putAttempted += batch.count;
    this.#checkOpen();
    const pending = this.#space?.pending;
    if (pending) await pending;
    this.#space?.check();
    await this.#room.reserve(batch, waitForRoom);
    // Once `close` has counted the puts under way, another could be answered OK and yet not be saved.
    this.#checkOpen();
    this.#putsUnderWay++;
    const end = (): void => {
      this.#room.unreserve(batch);
      this.#putsUnderWay--;
      this.#putEnded.notify();
    };
    this.#log.append({ batch, onlyFor, storedAt: this.#clock.now() }, transaction);
    transaction.add({
      onCommit: () => {
        end();
        this.#counts.put += batch.count;
        for (const consumer of this.#consumers.values()) consumer.wake();
        if (this.taps.size > 0) this.#tapped.add(batch.bytes.buffer);
        for (const tap of this.taps) tap(batch);
      },
      onAbort: end,
    });
  }

  isDoneWith(memory: ArrayBufferLike): boolean {
    return !this.#tapped.has(memory) && (this.#log.isDoneWith?.(memory) ?? false);
  }

  consumer(group: string): LogConsumer {
    assert(this.#log.ledger.groups.includes(group), `channel ${this.name} has no group ${group}`);
    const consumer =
      this.#consumers.get(group) ??
      new LogConsumer(this.#log, group, {
        onTaken: (count) => {
          this.#counts.taken += count;
        },
        onAcknowledged: (count, isSkipped) => {
          this.#counts[isSkipped ? 'skipped' : 'acknowledged'] += count;
          this.#room.admit();
        },
      });
    this.#consumers.set(group, consumer);
    if (this.#closed) consumer.close();
    return consumer;
  }

  status(): ChannelStatus {
    const { ledger, durable, evicted } = this.#log;
    const groups = ledger.groups.map((name) => ({
      name,
      depth: ledger.waiting(name).size,
      bytes: ledger.waitingBytes(name),
      inFlight: this.#consumers.get(name)?.inFlight ?? 0,
    }));
    return {
      durable,
      problem: this.#problem(),
      depth: ledger.backlog.events,
      bytes: ledger.backlog.bytes,
      groups,
      counts: { ...this.#counts, ...(evicted > 0 && { evicted }) },
    };
  }

  get lastShortage(): Shortage | undefined {
    return this.#room.lastShortage;
  }

  get controls(): ChannelControls {
    const log = this.#log;
    return {
      end: log.ledger.end,
      firstWaiting(group) {
        const firsts = (group ? [group] : log.ledger.groups).flatMap(
          (each) => log.ledger.waiting(each).ranges[0]?.[0] ?? [],
        );
        return firsts.length > 0 ? Math.min(...firsts) : undefined;
      },
      rowFrom: (offset) => log.rowFrom(offset),
      rowsFrom: (offset) => log.rowsFrom(offset),
      waitingFor: (offset) => log.ledger.groups.filter((each) => log.ledger.waiting(each).covers(offset, offset + 1)),
      claim: (group, offset, options) => this.consumer(group).claim(offset, options),
      verify: (onProgress) => log.verify(onProgress),
      skip: async (group, countMax) => {
        const lease = await this.consumer(group).leaseUnread(countMax);
        await Transaction.run((transaction) => lease.acknowledge(transaction)).finally(() => lease.release());
        return lease.count;
      },
      assign: (groups) => log.regroup((ledger) => ledger.withGroups(groups)),
      removeGroup: async (group, heir) => {
        await log.regroup((ledger) => ledger.without(group, heir));
        this.#consumers.delete(group);
        if (heir !== undefined) this.consumer(heir).wake();
        this.#room.admit();
      },
      rewind: async (group, point) => {
        const count = await log.rewind(group, point);
        this.#counts.rewound += count;
        this.consumer(group).wake();
        return count;
      },
    };
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#room.refuseWaiters(this.#closedError());
    for (const consumer of this.#consumers.values()) consumer.close();
    await this.#putEnded.until(() => this.#putsUnderWay === 0);
    await this.#log.close();
  }

  #problem(): string | undefined {
    try {
      return void this.#space?.check();
    } catch (error) {
      return messageOf(error);
    }
  }

  #checkOpen(): void {
    if (this.#closed) throw this.#closedError();
  }

  #closedError(): HeadgateError {
    return new HeadgateError('CLOSED', `channel ${this.name} is closing`);
  }
}
