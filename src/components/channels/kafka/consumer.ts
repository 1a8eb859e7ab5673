import { messageOf } from '../../../base/errors/error.ts';
import { untilAborted, withDeadline } from '../../../base/time/abort.ts';
import type { CancelTimer, Clock } from '../../../base/time/clock.ts';
import { Condition } from '../../../base/time/condition.ts';
import { Turns } from '../../../base/time/turns.ts';
import type { EventBatch } from '../../../event/batch.ts';
import { GroupMember, type MemberOptions } from '../../../services/kafka/group-member.ts';
import type { Fetched } from '../../../services/kafka/reader.ts';
import type { KafkaRecord } from '../../../services/kafka/record.ts';
import { DEFAULT_GROUP } from '../../../store/ledger.ts';
import type { RangeSet } from '../../../store/ranges.ts';
import { Transaction } from '../../../store/transaction.ts';
import type { ChannelStatus, Consumer, TakeLimits, Taken } from '../channel.ts';
import { NO_LIMITS } from '../storage/limits.ts';
import { LogChannel } from '../storage/log-channel.ts';
import { MemoryLog } from '../storage/memory-log.ts';
import { GroupProgress } from './progress.ts';

/** Fetching pauses while this much is in the buffer. It must allow for a whole micro-batch. */
const BUFFER_EVENTS = 200_000;
const BUFFER_BYTES = 32 * 1024 * 1024;
const COMMIT_RETRY_MS = 1000;
const CLOSE_MS = 3000;

export interface KafkaConsumerOptions
  extends Pick<MemberOptions, 'cluster' | 'groupId' | 'subscription' | 'onProblem' | 'onReset'> {
  readonly clock: Clock;
  toEvents(records: readonly KafkaRecord[]): EventBatch;
}

/** One consumer group's side of a Kafka channel: records are fetched into a buffer in memory, which does the leasing. */
export class KafkaConsumer implements Consumer {
  readonly #options: KafkaConsumerOptions;
  readonly #log: MemoryLog;
  readonly #buffer: LogChannel;
  readonly #inner: Consumer;
  readonly #progress = new GroupProgress();
  readonly #member: GroupMember;
  readonly #acknowledged = new Condition();
  readonly #closing = new AbortController();
  readonly #commits = new Turns();
  readonly #problems: { fetch?: string; commit?: string } = {};
  #cancelRetry: CancelTimer | undefined;

  constructor(options: KafkaConsumerOptions) {
    const { clock } = options;
    this.#options = options;
    // Above every offset of an earlier run, so that a job never mistakes these events for those of a batch it recorded.
    this.#log = new MemoryLog(undefined, clock.now() * 4096);
    this.#buffer = new LogChannel(this.#log, { name: options.groupId, limits: NO_LIMITS, clock });
    this.#inner = this.#buffer.consumer(DEFAULT_GROUP);
    this.#member = new GroupMember({
      ...options,
      onProblem: (message) => this.#report('fetch', message),
      defaultReset: 'earliest',
      onAssigned: (committed) => this.#progress.reassign(committed),
      onFetched: (fetched) => this.#keep(fetched),
    });
  }

  get available(): number {
    return this.#inner.available;
  }

  /** Its depth counts our partitions only. */
  status(): ChannelStatus {
    const status = this.#buffer.status();
    return { ...status, depth: status.depth + this.#progress.unfetched };
  }

  async take(limits: TakeLimits, stopWaiting: AbortSignal): Promise<Taken | undefined> {
    return this.#withCommit(await this.#inner.take(limits, stopWaiting));
  }

  waitForEvents(stopWaiting: AbortSignal): Promise<boolean> {
    return this.#inner.waitForEvents(stopWaiting);
  }

  async retake(offsets: RangeSet): Promise<Taken | undefined> {
    return this.#withCommit(await this.#inner.retake(offsets));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await withDeadline(this.#options.clock, CLOSE_MS, async (deadline) => {
      await untilAborted(this.#commit(), deadline);
      await this.#member.stop(deadline);
    });
    this.#cancelRetry?.();
    await this.#buffer.close();
  }

  async #keep(fetched: Fetched): Promise<void> {
    const batch = this.#options.toEvents(fetched.records);
    const hasRoom = (): boolean =>
      this.#log.ledger.backlog.events < BUFFER_EVENTS && this.#log.ledger.backlog.bytes < BUFFER_BYTES;
    if (!(await this.#acknowledged.until(hasRoom, this.#closing.signal)) || this.#closing.signal.aborted) return;
    await Transaction.run(async (transaction) => {
      await this.#buffer.put(batch, transaction);
      transaction.add({ onCommit: () => this.#progress.add(fetched, this.#log.ledger.end - batch.count) });
    });
    // Markers and aborted records move the offset with nothing to acknowledge.
    if (batch.count === 0 && fetched.next !== fetched.from.offset) await this.#commit();
  }

  #report(part: 'fetch' | 'commit', message: string | undefined): void {
    if (this.#problems[part] === message) return;
    this.#problems[part] = message;
    this.#options.onProblem(this.#problems.fetch ?? this.#problems.commit);
  }

  #withCommit(taken: Taken | undefined): Taken | undefined {
    if (!taken) return undefined;
    const acknowledge = (transaction: Transaction): void => {
      taken.lease.acknowledge(transaction);
      transaction.add({ onCommit: () => this.#acknowledged.notify(), afterCommit: () => this.#commit() });
    };
    return { ...taken, lease: { ...taken.lease, acknowledge } };
  }

  /** One at a time, so that offsets only rise. One that fails is made up for later; at worst, events come again. */
  #commit(): Promise<void> {
    const { clock } = this.#options;
    return this.#commits.take(async () => {
      const positions = this.#progress.advanced(this.#log.ledger.waiting(DEFAULT_GROUP));
      if (this.#cancelRetry) return;
      try {
        await this.#member.commit(positions);
        this.#progress.markCommitted(positions);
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
