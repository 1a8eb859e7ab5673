import { untilAborted } from '../../base/time/abort.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { type Clock, pause } from '../../base/time/clock.ts';
import { kafkaError } from './client.ts';
import { Coordinator } from './coordinator.ts';
import { fetchUntil } from './fetch-loop.ts';
import { Membership, Rebalance } from './membership.ts';
import { type Fetched, KafkaReader } from './reader.ts';
import { keyOf, nameOf, type PartitionOffset, type Subscription, type TopicPartition } from './record.ts';
import type { Cluster, ConsumerProperties } from './settings.ts';

/** Between looks for a topic or a starting offset that could not be had. */
const RETRY_MS = 500;

/** A topic that is being created, or an election, is over sooner and not worth a word. */
const QUIET_MS = 2000;

export interface MemberOptions {
  readonly cluster: Cluster<ConsumerProperties>;
  readonly groupId: string;
  readonly subscription: Subscription;
  /** Where to start without an offset, unless `auto.offset.reset` says. */
  readonly defaultReset: 'earliest' | 'latest';
  readonly clock: Clock;
  /** Gets the group's offsets for the partitions that are now ours, and gives those to read from. */
  onAssigned(committed: readonly PartitionOffset[]): readonly PartitionOffset[] | Promise<readonly PartitionOffset[]>;
  /** The group has no offset for these. It is told before they get one. */
  onUnknown?(partitions: readonly TopicPartition[]): void | Promise<void>;
  /**
   * It may only prepare until `earlier`, the partition's call before, has resolved: one fetch is made ahead. If it
   * rejects, the member starts afresh. The records and their bytes are only good until it first waits.
   */
  onFetched(fetched: Fetched, earlier: Promise<void> | undefined): Promise<void>;
  /** An offset is gone, and reading goes on elsewhere. */
  onReset(message: string): void;
  /** Undefined once it works again. */
  onProblem(message: string | undefined): void;
}

/** Reads as a member of a consumer group, which Java's consumers may share, until it is stopped. It recovers by itself. */
export class GroupMember {
  readonly #options: MemberOptions;
  readonly #reader: KafkaReader;
  readonly #coordinator: Coordinator;
  readonly #membership: Membership;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #assigned = new Set<string>();
  /** The partitions that there were when it first looked, until they are begun. Any other is new, and is read whole. */
  #original: Set<string> | undefined;
  /** Where partitions are to start that had no leader to ask. */
  readonly #deferred = new Map<string, 'earliest' | 'latest'>();
  #shown: string | undefined;
  #troubledSince: number | undefined;

  constructor(options: MemberOptions) {
    this.#options = options;
    this.#reader = new KafkaReader(options.cluster);
    this.#coordinator = new Coordinator(this.#reader.client, options.groupId);
    this.#membership = new Membership(this.#reader.client, this.#coordinator, options.cluster.properties);
    this.#running = this.#run();
  }

  /** Offsets of partitions that are no longer ours are left out. */
  async commit(positions: readonly PartitionOffset[]): Promise<void> {
    await this.#membership
      .commit(positions.filter((position) => this.#assigned.has(keyOf(position))))
      .catch((error) => {
        throw error instanceof Rebalance ? error : kafkaError(this.#options.cluster, error);
      });
  }

  async stop(deadline: AbortSignal): Promise<void> {
    this.#stopping.abort();
    await untilAborted(
      this.#running.then(() => this.#membership.leave()),
      deadline,
    );
    this.#reader.client.close();
  }

  get #reset(): 'earliest' | 'latest' | 'none' {
    const reset = this.#options.cluster.properties['auto.offset.reset'] ?? this.#options.defaultReset;
    return ({ smallest: 'earliest', largest: 'latest', earliest: 'earliest', latest: 'latest', none: 'none' } as const)[
      reset
    ];
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    const backoff = new Backoff(this.#options.clock, { firstMs: 250 });
    while (!signal.aborted) {
      try {
        await this.#generation(() => backoff.reset());
      } catch (error) {
        if (error instanceof Rebalance || signal.aborted) continue;
        this.#show(error);
        await backoff.wait(signal);
      }
    }
  }

  /** From one join until the next is due. */
  async #generation(onWorking: () => void): Promise<void> {
    const { subscription, clock } = this.#options;
    const stopping = this.#stopping.signal;
    const known = await untilAborted(this.#reader.partitions(subscription), stopping);
    if (!known) return;
    this.#original ??= new Set(known.map(keyOf));
    const assigned = await untilAborted(this.#membership.join([...new Set(known.map(({ topic }) => topic))]), stopping);
    if (!assigned) return;
    this.#assigned = new Set(assigned.map(keyOf));
    for (const key of this.#reader.problems.keys()) if (key.includes(':')) this.#reader.problems.delete(key);

    const [ending, ended, failures] = [new AbortController(), new AbortController(), [] as unknown[]];
    const end = (): void => ending.abort();
    const fail = (error: unknown): void => {
      if (!ending.signal.aborted) failures.push(error);
      end();
    };
    stopping.addEventListener('abort', end);
    if (stopping.aborted) end();
    // The beat goes on while records wait for their channel, so that their offsets can still be committed.
    this.#membership.beat(clock, ended.signal).catch(fail);
    try {
      const positions = await this.#options.onAssigned(await this.#startOffsets(assigned));
      const handlings = new Map<string, Promise<void>>();
      const onFetched = async (fetched: Fetched): Promise<number | undefined> => {
        onWorking();
        const next = fetched.isOutOfRange ? await this.#recover(fetched.from) : fetched.next;
        if (next === undefined) return undefined;
        const earlier = handlings.get(keyOf(fetched.from));
        const handling = this.#options.onFetched(
          { ...fetched, next, ...(fetched.isOutOfRange && { end: next }) },
          earlier,
        );
        handlings.set(keyOf(fetched.from), handling);
        handling.catch(fail);
        await earlier;
        return next;
      };
      const reading = fetchUntil(ending.signal, positions, {
        reader: this.#reader,
        clock,
        onFetched,
        onChange: () => this.#showProblems(),
      }).catch(fail);
      const hasChanged = await untilAborted(
        this.#watchTopics(known, assigned, ending.signal).catch(fail),
        ending.signal,
      );
      end();
      await reading;
      await Promise.allSettled(handlings.values());
      // Only a member that joins anew makes the group deal the partitions out again.
      if (hasChanged) await this.#membership.leave();
    } finally {
      ended.abort();
      stopping.removeEventListener('abort', end);
    }
    if (failures.length > 0) throw failures[0];
  }

  /** Gives true once the partitions are others, or one that could not be started can be. */
  async #watchTopics(
    known: readonly TopicPartition[],
    assigned: readonly TopicPartition[],
    stop: AbortSignal,
  ): Promise<boolean> {
    const { subscription, cluster, clock } = this.#options;
    const deferred = assigned.filter((each) => this.#deferred.has(keyOf(each)));
    const keys = new Set(known.map(keyOf));
    for (;;) {
      await pause(clock, this.#reader.problem ? RETRY_MS : cluster.properties['metadata.max.age.ms'], stop);
      if (stop.aborted) return false;
      const now = await this.#reader.partitions(subscription);
      if (now.length !== keys.size || now.some((each) => !keys.has(keyOf(each)))) return true;
      if ((await this.#reader.offsets(deferred, 'latest')).size > 0) return true;
    }
  }

  /** Behind the start, it goes on from the oldest record that is left, which loses the least. Past the end, `auto.offset.reset` decides. */
  async #recover(from: PartitionOffset): Promise<number | undefined> {
    const offsetAt = async (which: 'earliest' | 'latest') =>
      (await this.#reader.offsets([from], which)).get(keyOf(from));
    const [earliest, latest] = [await offsetAt('earliest'), await offsetAt('latest')];
    if (earliest === undefined || latest === undefined || (earliest <= from.offset && from.offset <= latest))
      return undefined;
    const cause =
      from.offset < earliest
        ? `offset ${from.offset} is not there any more, probably because of retention, so ${earliest - from.offset} were missed`
        : `offset ${from.offset} is past its end, ${latest}; it was made anew, or a broker lost records`;
    if (this.#reset === 'none') return void this.#reader.fail(from, `${cause}; to go on, set auto.offset.reset`);
    const next = from.offset > latest && this.#reset === 'latest' ? latest : earliest;
    this.#options.onReset(`${nameOf(from)}: ${cause}; going on from ${next}`);
    return next;
  }

  /** It leaves out the partitions whose start cannot be had now. */
  async #startOffsets(assigned: readonly TopicPartition[]): Promise<PartitionOffset[]> {
    const offsets = await this.#coordinator.committed(assigned);
    const begun = new Set(assigned.filter((each) => offsets.has(keyOf(each))).map(({ topic }) => topic));
    for (const key of offsets.keys()) this.#deferred.delete(key);
    const fresh = assigned.filter((each) => !offsets.has(keyOf(each)));
    await this.#options.onUnknown?.(fresh);
    for (const each of fresh) {
      // A partition that was added to a topic which the group reads is read whole.
      const start =
        this.#deferred.get(keyOf(each)) ??
        (begun.has(each.topic) || !this.#original?.has(keyOf(each)) ? 'earliest' : this.#reset);
      if (start === 'none')
        this.#reader.fail(
          each,
          `the group ${this.#options.groupId} has no offset for it; set auto.offset.reset to earliest or latest`,
        );
      else this.#deferred.set(keyOf(each), start);
    }
    for (const which of ['earliest', 'latest'] as const) {
      const found = await this.#reader.offsets(
        fresh.filter((each) => this.#deferred.get(keyOf(each)) === which),
        which,
      );
      for (const [key, offset] of found) offsets.set(key, offset);
    }
    const withOffsets = (partitions: readonly TopicPartition[]): PartitionOffset[] =>
      partitions
        .filter((each) => offsets.has(keyOf(each)))
        .map((each) => ({ ...each, offset: offsets.get(keyOf(each)) as number }));
    // Or "latest" would mean something later after each restart, and skip what came in between.
    await this.commit(withOffsets(fresh));
    for (const key of offsets.keys()) {
      this.#deferred.delete(key);
      // If its offset goes, its topic was made anew.
      this.#original?.delete(key);
    }
    return withOffsets(assigned);
  }

  #showProblems(): void {
    const [{ problem }, now] = [this.#reader, this.#options.clock.monotonic()];
    this.#troubledSince = problem === undefined ? undefined : (this.#troubledSince ?? now);
    if (this.#troubledSince === undefined || now - this.#troubledSince >= QUIET_MS) this.#show(problem);
  }

  #show(problem: unknown): void {
    const message = problem === undefined ? undefined : kafkaError(this.#options.cluster, problem).message;
    if (message !== this.#shown) this.#options.onProblem(message);
    this.#shown = message;
  }
}
