import assert from 'node:assert';
import type { Channel, Consumer, Lease, Piece, Shortage, TakeLimits } from '../../components/channels/channel.ts';
import { RangeSet } from '../../store/ranges.ts';
import type { Transaction } from '../../store/transaction.ts';
import type { HeldBack, Leased } from './storage.ts';

/** A channel that a job reads, with its lease on the batch under way. */
export class HeldChannel {
  readonly channel: Channel;
  /** Whether it is a receiver's, and not the gateway's. */
  readonly isOurs: boolean;
  readonly #consumer: Consumer;
  #lease: Lease | undefined;
  #hasRecovered = false;
  #knownShortage: Shortage | undefined;

  constructor(channel: Channel, consumer: Consumer, { isOurs }: { isOurs: boolean }) {
    this.channel = channel;
    this.isOurs = isOurs;
    this.#consumer = consumer;
  }

  async take(limits: TakeLimits): Promise<Leased | undefined> {
    this.release();
    const waiting = this.#consumer.available;
    const lease = await this.#consumer.reserve(limits);
    this.#lease = lease;
    const lackOfRoom = this.#lackOfRoom(waiting);
    if (!lease) return undefined;
    const hasLeftSome = lease.count < waiting && this.#consumer.available > 0;
    const heldBack = hasLeftSome ? ({ by: lease.count < limits.eventsMax ? 'bytes' : 'records' } as const) : lackOfRoom;
    return { offsets: lease.offsets.ranges, heldBack };
  }

  async recover(offsets: RangeSet): Promise<Leased | undefined> {
    // A memory channel uses offsets again after a crash, so only the first recovery may claim any that it does not hold.
    const wanted = this.#hasRecovered ? offsets.intersection(this.#lease?.offsets ?? RangeSet.EMPTY) : offsets;
    this.#hasRecovered = true;
    this.#lease = await this.#consumer.retake(wanted, this.#lease);
    return this.#lease && { offsets: this.#lease.offsets.ranges };
  }

  read(offsets: RangeSet): Promise<Piece | undefined> {
    assert(this.#lease, 'only leased events are read');
    return this.#lease.read(offsets);
  }

  /** A copy of its bytes, which holds on to no row. */
  async eventAt(offset: number): Promise<Uint8Array | undefined> {
    const [part] = (await this.read(RangeSet.of([[offset, offset + 1]])))?.parts ?? [];
    return part && new Uint8Array(part.bytes);
  }

  acknowledge(transaction: Transaction): void {
    this.#lease?.acknowledge(transaction);
    transaction.add({
      onCommit: () => {
        this.#lease = undefined;
      },
    });
  }

  release(): void {
    this.#lease?.release();
    this.#lease = undefined;
  }

  /** Whether senders have had to wait since the last batch. Another group's backlog is not the job's concern. */
  #lackOfRoom(waiting: number): HeldBack | undefined {
    const { lastShortage, name } = this.channel;
    const isNew = lastShortage !== this.#knownShortage;
    this.#knownShortage = lastShortage;
    if (!lastShortage || !isNew) return undefined;
    const { depth, durable } = this.channel.status();
    if (waiting < depth / 2) return undefined;
    const ownRemedy = durable ? '' : ', or keep the input on disk with a checkpointDir';
    const remedy = this.isOurs ? ownRemedy : `, or raise its ${lastShortage.limit}`;
    return { by: 'capacity', advice: `as the channel ${name} fills up and its senders wait: lower batchMs${remedy}` };
  }
}
