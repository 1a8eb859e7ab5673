import { messageOf } from '../../../base/errors/error.ts';
import { untilAborted, withDeadline } from '../../../base/time/abort.ts';
import type { CancelTimer, Clock } from '../../../base/time/clock.ts';
import { Condition } from '../../../base/time/condition.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { GroupMember, type MemberOptions } from '../../../services/kafka/group-member.ts';
import type { Fetched } from '../../../services/kafka/reader.ts';
import type { FetchedRecord } from '../../../services/kafka/record.ts';
import { DEFAULT_GROUP } from '../../../store/ledger.ts';
import type { RangeSet } from '../../../store/ranges.ts';
import type { Transaction } from '../../../store/transaction.ts';
import type { ChannelStatus, Consumer, Lease, TakeLimits, Taken } from '../channel.ts';
import type { FetchBuffer } from './buffer.ts';

const COMMIT_RETRY_MS = 1000;
const CLOSE_MS = 3000;

export interface KafkaConsumerOptions
  extends Pick<MemberOptions, 'cluster' | 'groupId' | 'subscription' | 'onProblem' | 'onReset'> {
  readonly clock: Clock;
  readonly buffer: FetchBuffer;
  toEvents(records: readonly FetchedRecord[]): EventBatch;
}

/** A member of a Kafka channel's consumer group. Records are fetched into a buffer, which does the leasing. */
export class KafkaConsumer implements Consumer {
  readonly #options: KafkaConsumerOptions;
  readonly #buffer: FetchBuffer;
  readonly #inner: Consumer;
  #member: GroupMember | undefined;
  /** Until then, another member may have dealt with what a stored buffer holds. */
  #wasAssigned = false;
  readonly #assigned = new Condition();
  readonly #acknowledged = new Condition();
  readonly #closing = new AbortController();
  readonly #commits = new Turns();
  readonly #problems: { fetch?: string; commit?: string } = {};
  #cancelRetry: CancelTimer | undefined;

  constructor(options: KafkaConsumerOptions) {
    this.#options = options;
    this.#buffer = options.buffer;
    this.#inner = options.buffer.channel.consumer(DEFAULT_GROUP);
    // A job first claims the batch that a crash interrupted, which a new assignment could take from it.
    if (!options.buffer.log.durable) this.#join();
  }

  get available(): number {
    return this.#wasAssigned ? this.#inner.available : 0;
  }

  /** Its depth counts our partitions only. */
  status(): ChannelStatus {
    const status = this.#buffer.channel.status();
    return { ...status, depth: status.depth + this.#buffer.progress.unfetched };
  }

  async take(limits: TakeLimits, stopWaiting: AbortSignal): Promise<Taken | undefined> {
    if (!(await this.#untilAssigned(stopWaiting))) return undefined;
    const taken = await this.#inner.take(limits, stopWaiting);
    return taken && { ...taken, lease: this.#withCommit(taken.lease) };
  }

  async waitForEvents(stopWaiting: AbortSignal): Promise<boolean> {
    return (await this.#untilAssigned(stopWaiting)) && this.#inner.waitForEvents(stopWaiting);
  }

  async reserve(limits: TakeLimits): Promise<Lease | undefined> {
    this.#join();
    const lease = this.#wasAssigned ? await this.#inner.reserve(limits) : undefined;
    return lease && this.#withCommit(lease);
  }

  async retake(offsets: RangeSet, replaced?: Lease): Promise<Lease | undefined> {
    const lease = await this.#inner.retake(offsets, replaced);
    this.#join();
    return lease && this.#withCommit(lease);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#assigned.notify();
    await withDeadline(this.#options.clock, CLOSE_MS, async (deadline) => {
      await untilAborted(this.#commit(), deadline);
      await this.#member?.stop(deadline);
    });
    this.#cancelRetry?.();
    await this.#buffer.channel.close();
  }

  #join(): void {
    if (this.#closing.signal.aborted) return;
    this.#member ??= new GroupMember({
      ...this.#options,
      onProblem: (message) => this.#report('fetch', message),
      defaultReset: 'earliest',
      onUnknown: (partitions) => this.#buffer.forget?.(partitions),
      onAssigned: async (committed) => {
        // Not beside a commit, which would take the events that are given back for acknowledged ones.
        const positions = await this.#commits.take(() => this.#buffer.reassign(committed));
        this.#wasAssigned = true;
        this.#assigned.notify();
        // A crash may have kept the last acknowledgement from the group.
        void this.#commit();
        return positions;
      },
      onFetched: (fetched, earlier) => this.#keep(fetched, earlier),
    });
  }

  #untilAssigned(stopWaiting: AbortSignal): Promise<boolean> {
    this.#join();
    return this.#assigned.until(() => this.#wasAssigned || this.#closing.signal.aborted, stopWaiting);
  }

  async #keep(fetched: Fetched, earlier: Promise<void> | undefined): Promise<void> {
    const batch = this.#options.toEvents(fetched.records);
    await earlier;
    const { log, room } = this.#buffer;
    const hasRoom = (): boolean => log.ledger.backlog.events < room.events && log.ledger.backlog.bytes < room.bytes;
    if (!(await this.#acknowledged.until(hasRoom, this.#closing.signal)) || this.#closing.signal.aborted) return;
    await this.#buffer.add(fetched, batch);
    // Markers and aborted records move the offset with nothing to acknowledge.
    if (batch.count === 0 && fetched.next !== fetched.from.offset) await this.#commit();
  }

  #report(part: 'fetch' | 'commit', message: string | undefined): void {
    if (this.#problems[part] === message) return;
    this.#problems[part] = message;
    this.#options.onProblem(this.#problems.fetch ?? this.#problems.commit);
  }

  #withCommit(lease: Lease): Lease {
    const acknowledge = (transaction: Transaction): void => {
      lease.acknowledge(transaction);
      transaction.add({ onCommit: () => this.#acknowledged.notify(), afterCommit: () => this.#commit() });
    };
    return { ...lease, acknowledge };
  }

  /** One at a time, so that offsets only rise. One that fails is made up for later; at worst, events come again. */
  #commit(): Promise<void> {
    const { clock } = this.#options;
    return this.#commits.take(async () => {
      const { progress, log } = this.#buffer;
      const positions = progress.advanced(log.ledger.waiting(DEFAULT_GROUP));
      if (this.#cancelRetry || !this.#member) return;
      try {
        await this.#member.commit(positions);
        progress.markCommitted(positions);
        this.#report('commit', undefined);
      } catch (error) {
        this.#report('commit', `cannot commit offsets, so events may be delivered twice: ${messageOf(error)}`);
        this.#cancelRetry = clock.after(COMMIT_RETRY_MS, () => {
          this.#cancelRetry = undefined;
          void this.#commit();
        });
      }
    });
  }
}
