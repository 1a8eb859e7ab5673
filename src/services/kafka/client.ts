import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { untilAborted, withDeadline } from '../../base/time/abort.ts';
import { type CancelTimer, systemClock } from '../../base/time/clock.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import { Connection, type LinkSettings } from './connection.ts';
import { type Api, METADATA } from './protocol/requests.ts';
import type { TopicPartition } from './record.ts';
import { type Cluster, linkSettings } from './settings.ts';

/** A broker that is this late may be frozen, so the others are asked whether it still belongs to the cluster. */
const SUSPICION_MS = 1000;

const TOPICS_REMEMBERED_MAX = 100_000;

/** A broker answers one request of a connection at a time, so those that wait have connections of their own. */
export type Lane = 'quick' | 'records' | 'group';

export interface TopicState {
  /** A code of Kafka's, or 0. */
  readonly error: number;
  readonly isInternal: boolean;
  /** Each partition's, by its number. */
  readonly leaders: readonly (Address | undefined)[];
  readonly fetchedAt: number;
}

/** Names the cluster in front of whatever went wrong. */
export function kafkaError({ brokers }: Cluster, error: unknown): HeadgateError {
  const prefix = `Kafka at ${brokers.map(formatAddress).join()}: `;
  const isFinal =
    error instanceof HeadgateError &&
    (error.message.startsWith(prefix) || ['OFFSETS_LOST', 'BATCH_TOO_LARGE'].includes(error.code));
  return isFinal ? error : new HeadgateError('CONNECTION_FAILED', prefix + messageOf(error), { cause: error });
}

/** The connections to one cluster, and what is known of its topics. It outlasts any broker's failure. */
export class KafkaClient {
  readonly #cluster: Cluster;
  readonly #connections = new Map<string, Connection>();
  readonly #topics = new Map<string, TopicState>();
  #settings: Promise<LinkSettings> | undefined;
  #brokers: readonly Address[] = [];
  /** The last to have answered. */
  #preferred: Address | undefined;
  #census: Promise<unknown> | undefined;
  #isClosed = false;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  async connectionTo(address: Address, lane: Lane): Promise<Connection> {
    this.#settings ??= linkSettings(this.#cluster).catch((error) => {
      this.#settings = undefined;
      throw error;
    });
    const [settings, broker] = [await this.#settings, formatAddress(address)];
    if (this.#isClosed) throw new HeadgateError('CLOSED', 'the client is closed');
    const known = this.#connections.get(`${lane} ${broker}`);
    if (known && !known.isClosed) return known;
    const connection = new Connection(address, settings);
    this.#connections.set(`${lane} ${broker}`, connection);
    return connection;
  }

  /** Rejects as soon as the cluster has given the broker up, which is well before a timeout would. */
  async call<Request, Response>(
    address: Address,
    lane: Lane,
    api: Api<Request, Response>,
    request: Request,
    waitMs = 0,
  ): Promise<Response> {
    const connection = await this.connectionTo(address, lane);
    let cancel: CancelTimer | undefined;
    const suspect = (): void => {
      const isListed = (): boolean => this.#brokers.some((broker) => formatAddress(broker) === formatAddress(address));
      this.#census ??= this.refresh([]).finally(() => {
        this.#census = undefined;
      });
      // If no other broker answers either, the call's own timeout decides.
      this.#census.then(
        () => isListed() || connection.close('it does not answer, and the cluster has dropped it'),
        () => undefined,
      );
      cancel = systemClock.after(SUSPICION_MS, suspect);
    };
    cancel = systemClock.after(SUSPICION_MS + Math.min(waitMs, SUSPICION_MS), suspect);
    return connection.call(api, request, waitMs).finally(() => cancel?.());
  }

  /** For what any broker can answer. The next is asked as soon as one fails or is late. */
  async callAny<Request, Response>(
    api: Api<Request, Response>,
    request: Request,
    isUsable = (_: Response): boolean => true,
  ): Promise<Response> {
    const addresses = [this.#preferred ?? [], this.#brokers, this.#cluster.brokers].flat();
    const attempts: Promise<Response>[] = [];
    const ask = async (address: Address): Promise<Response> => {
      const response = await (await this.connectionTo(address, 'quick')).call(api, request);
      if (!isUsable(response)) throw new Error(`the broker ${formatAddress(address)} is still starting`);
      this.#preferred = address;
      return response;
    };
    for (const address of new Map(addresses.map((each) => [formatAddress(each), each])).values()) {
      attempts.push(ask(address));
      const first = Promise.any(attempts).catch(() => undefined);
      const response = await withDeadline(systemClock, SUSPICION_MS, (late) => untilAborted(first, late));
      if (response) return response;
    }
    return Promise.any(attempts).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
  }

  /** Asks anew about these topics, or all. One that is named and missing is created, if the brokers allow that. */
  async refresh(names: readonly string[] | undefined): Promise<Map<string, TopicState>> {
    const { brokers, topics } = await this.callAny(
      METADATA,
      { topics: names, mayCreate: 1 },
      (answer) => answer.brokers.length > 0,
    );
    const addresses = new Map(brokers.map(({ id, host, port }) => [id, { host, port }]));
    const states = new Map<string, TopicState>();
    for (const { topic, error, isInternal, partitions } of topics) {
      const leaders: (Address | undefined)[] = Array.from(partitions, () => undefined);
      for (const { partition, leader } of partitions)
        if (partition < leaders.length) leaders[partition] = addresses.get(leader);
      states.set(topic, { error, leaders, isInternal: isInternal !== 0, fetchedAt: systemClock.monotonic() });
    }
    this.#brokers = [...addresses.values()];
    if (this.#topics.size > TOPICS_REMEMBERED_MAX) this.#topics.clear();
    for (const [topic, state] of states) this.#topics.set(topic, state);
    for (const [key, connection] of this.#connections) if (connection.isClosed) this.#connections.delete(key);
    return states;
  }

  /** Asks only about the topics that are not known, or not lately. */
  async learn(names: Iterable<string>): Promise<void> {
    const oldest = systemClock.monotonic() - this.#cluster.properties['metadata.max.age.ms'];
    const due = [...new Set(names)].filter((name) => (this.#topics.get(name)?.fetchedAt ?? oldest) <= oldest);
    if (due.length > 0) await this.refresh(due);
  }

  /** After a failure: the next `learn` asks again. */
  doubt(topic: string): void {
    const state = this.#topics.get(topic);
    if (state) this.#topics.set(topic, { ...state, fetchedAt: Number.NEGATIVE_INFINITY });
  }

  topic(name: string): TopicState | undefined {
    return this.#topics.get(name);
  }

  leaderOf({ topic, partition }: TopicPartition): Address | undefined {
    return this.#topics.get(topic)?.leaders[partition];
  }

  /** Fails the calls under way. */
  close(): void {
    this.#isClosed = true;
    for (const connection of this.#connections.values()) connection.close('the client is closed');
  }
}
