import { messageOf } from '../../base/errors/error.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { systemClock } from '../../base/time/clock.ts';
import type { Address } from '../../wire/net/address.ts';
import type { KafkaClient } from './client.ts';
import { describeError, isError } from './protocol/errors.ts';
import { type Api, FIND_COORDINATOR, flatten, nest, OFFSET_COMMIT, OFFSET_FETCH } from './protocol/requests.ts';
import type { ValueOf } from './protocol/types.ts';
import { keyOf, type PartitionOffset, type TopicPartition } from './record.ts';

/** How long a call waits for the group to have a coordinator again. */
const PATIENCE_MS = 15_000;

const ELSEWHERE_OR_LATER = [
  'NOT_COORDINATOR',
  'COORDINATOR_NOT_AVAILABLE',
  'COORDINATOR_LOAD_IN_PROGRESS',
  'REQUEST_TIMED_OUT',
] as const;

export interface Identity {
  readonly generation: number;
  readonly memberId: string;
}

export const NO_MEMBER: Identity = { generation: -1, memberId: '' };

/** The broker that keeps a group and its offsets, whichever that is at the time. */
export class Coordinator {
  readonly groupId: string;
  readonly #client: KafkaClient;
  #address: Address | undefined;

  constructor(client: KafkaClient, groupId: string) {
    this.#client = client;
    this.groupId = groupId;
  }

  /** Follows the coordinator when it moves. `errorOf` finds the response's error; any that is not about that is the caller's. */
  async call<Request, Response>(
    api: Api<Request, Response>,
    request: Request,
    errorOf: (response: Response) => number,
    waitMs = 0,
  ): Promise<Response> {
    const [giveUpAt, backoff] = [systemClock.monotonic() + PATIENCE_MS, new Backoff(systemClock, { maxMs: 1000 })];
    for (;;) {
      // This throws if no broker at all answers.
      const address = this.#address ?? (await this.#find());
      let problem = 'it has no coordinator';
      try {
        const response = address && (await this.#client.call(address, 'group', api, request, waitMs));
        if (response && !isError(errorOf(response), ...ELSEWHERE_OR_LATER)) return response;
        if (response) problem = describeError(errorOf(response));
      } catch (error) {
        problem = messageOf(error);
      }
      this.#address = undefined;
      if (systemClock.monotonic() >= giveUpAt) throw this.failure(problem);
      await backoff.wait();
    }
  }

  /** The group's offsets by `keyOf`, for the partitions that have one. */
  async committed(partitions: readonly TopicPartition[]): Promise<Map<string, number>> {
    if (partitions.length === 0) return new Map();
    const request = { groupId: this.groupId, topics: nest(partitions, ({ partition }) => partition) };
    const response = await this.call(OFFSET_FETCH, request, ({ error }) => error);
    const offsets = flatten(response.topics);
    const error = response.error || firstError(offsets);
    if (error) throw this.failure(describeError(error));
    return new Map(offsets.filter(({ offset }) => offset >= 0).map((each) => [keyOf(each), each.offset]));
  }

  /** Gives Kafka's error, or 0. */
  async commit(positions: readonly PartitionOffset[], identity: Identity): Promise<number> {
    if (positions.length === 0) return 0;
    const request = { groupId: this.groupId, ...identity, topics: nest(positions, (position) => position) };
    const errorOf = ({ topics }: ValueOf<typeof OFFSET_COMMIT.response>): number => firstError(flatten(topics));
    return errorOf(await this.call(OFFSET_COMMIT, request, errorOf));
  }

  failure(cause: string): Error {
    return new Error(`the group ${this.groupId}: ${cause}`);
  }

  async #find(): Promise<Address | undefined> {
    const { error, host, port } = await this.#client.callAny(FIND_COORDINATOR, { groupId: this.groupId });
    if (error && !isError(error, ...ELSEWHERE_OR_LATER)) throw this.failure(describeError(error));
    this.#address = error ? undefined : { host, port };
    return this.#address;
  }
}

const firstError = (partitions: readonly { error: number }[]): number =>
  partitions.find(({ error }) => error)?.error ?? 0;
