import { codeOf, messageOf } from '../../base/errors/error.ts';
import { freeOwn } from '../../base/threads/free.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { pause, systemClock } from '../../base/time/clock.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import type { KafkaClient } from './client.ts';
import { type Message, singlesOf } from './message.ts';
import { writeBatch } from './protocol/batches.ts';
import { describeError, isError } from './protocol/errors.ts';
import { flatten, groupBy, nest, PRODUCE, PRODUCE_WITH_ZSTD } from './protocol/requests.ts';
import { keyOf, nameOf, type TopicPartition } from './record.ts';
import { INTERNAL_TOPICS, type Router } from './router.ts';
import type { ProducerProperties } from './settings.ts';

/** Within every broker's default limit for a batch, the lowest of which is 1,000,012 bytes. */
const BATCH_BYTES_MAX = 900_000;
const REQUEST_BYTES_MAX = 16 * 1024 * 1024;

/** While nothing is stored, giving up repeats nothing, and lets another sink take over. This allows for an election. */
const PATIENCE_MS = 10_000;
/** Once a part is stored, giving up means sending that again. */
const PATIENCE_WHEN_BEGUN_MS = 120_000;

/** A shorter delay is not worth a word. */
const QUIET_MS = 1000;

/** The broker says so of a whole batch, which is then halved until the record is found. */
const FAULTS_OF_A_RECORD = [
  'MESSAGE_TOO_LARGE',
  'RECORD_LIST_TOO_LARGE',
  'INVALID_RECORD',
  'INVALID_TIMESTAMP',
  'CORRUPT_MESSAGE',
] as const;

export interface ShipmentHooks {
  readonly closing: AbortSignal;
  refuse(message: Message, cause: string): void;
  /** Told what holds the records up, while they are being tried again. */
  onProblem(cause: string): void;
  /** Whether the record itself has chosen its topic or partition. If that cannot be had, it is then the record's fault. */
  isChosenByRecord(message: Message): boolean;
}

/** One partition's records, in batches. Only the first is ever under way, which keeps their order. */
interface Queue extends TopicPartition {
  readonly batches: Message[][];
}

const sizeOf = (messages: readonly Message[]): number => messages.reduce((sum, { size }) => sum + size, 0);

function inBatches(messages: readonly Message[]): Message[][] {
  const batches: Message[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const message of messages) {
    bytes += message.size;
    if (bytes > BATCH_BYTES_MAX) [bytes, batches[batches.length]] = [message.size, []];
    batches.at(-1)?.push(message);
  }
  return batches;
}

/** Takes some records to their partitions. What a broker has stored is never sent again for the sake of another partition. */
export class Shipment {
  readonly #client: KafkaClient;
  readonly #router: Router;
  readonly #properties: ProducerProperties;
  readonly #hooks: ShipmentHooks;
  /** The batches that are next, encoded while those before them were under way. */
  readonly #encoded = new Map<readonly Message[], Promise<Buffer>>();
  #hasStored = false;
  #problem = '';

  constructor(client: KafkaClient, router: Router, properties: ProducerProperties, hooks: ShipmentHooks) {
    this.#client = client;
    this.#router = router;
    this.#properties = properties;
    this.#hooks = hooks;
  }

  async deliver(messages: Message[]): Promise<void> {
    const { closing } = this.#hooks;
    const [startedAt, backoff] = [systemClock.monotonic(), new Backoff(systemClock, { firstMs: 50, maxMs: 1000 })];
    for (let rest = messages, round = 0; rest.length > 0; round++) {
      rest = await this.#round(rest).catch((error) => {
        if (!this.#hasStored || codeOf(error) === 'BATCH_TOO_LARGE') throw error;
        this.#problem = messageOf(error);
        return rest;
      });
      if (rest.length === 0) return;
      const isOutOfTime =
        systemClock.monotonic() - startedAt > (this.#hasStored ? PATIENCE_WHEN_BEGUN_MS : PATIENCE_MS);
      // One attempt at a frozen broker may use up all the time.
      if (closing.aborted || (isOutOfTime && round > 0)) throw new Error(this.#problem);
      if (systemClock.monotonic() - startedAt > QUIET_MS) this.#hooks.onProblem(this.#problem);
      await backoff.wait(closing);
    }
  }

  /** Gives what is left to send, in order. */
  async #round(messages: readonly Message[]): Promise<Message[]> {
    this.#encoded.clear();
    const byTopic = groupBy(messages, ({ topic }) => topic);
    await this.#client.learn([...byTopic.keys()].filter((topic) => !INTERNAL_TOPICS.includes(topic)));
    const [queues, unrouted]: [Queue[], Message[]] = [[], []];
    for (const [topic, own] of byTopic) {
      const route = this.#router.forTopic(topic);
      const byPartition = new Map<number, Message[]>();
      for (const message of own) {
        const to = route(message);
        if (typeof to === 'number') {
          if (!byPartition.get(to)?.push(message)) byPartition.set(to, [message]);
        } else if (to.isFinal && this.#hooks.isChosenByRecord(message)) this.#hooks.refuse(message, to.cause);
        else [this.#problem, unrouted[unrouted.length]] = [to.cause, message];
      }
      for (const [partition, list] of byPartition) queues.push({ topic, partition, batches: inBatches(list) });
    }
    // Until those that are likely to fail are through, nothing else goes. A batch that is given up and offered again
    // would otherwise be stored in the healthy partitions each time.
    const doubtful = queues.filter((queue) => this.#router.hasFailed(queue) || !this.#client.leaderOf(queue));
    if (unrouted.length === 0 || this.#hasStored) await this.#sendAll(doubtful);
    const isClear = unrouted.length === 0 && doubtful.every(({ batches }) => batches.length === 0);
    if (isClear || this.#hasStored) await this.#sendAll(queues.filter((queue) => !doubtful.includes(queue)));
    return [...unrouted, ...queues.flatMap(({ batches }) => batches.flat())].sort((a, b) => a.index - b.index);
  }

  async #sendAll(queues: readonly Queue[]): Promise<void> {
    const byLeader = groupBy(queues, (queue) => formatAddress(this.#client.leaderOf(queue) ?? { host: '', port: 0 }));
    const results = await Promise.allSettled(Array.from(byLeader.values(), (own) => this.#sendTo(own)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /** The queues of one leader, each until it is empty or fails. */
  async #sendTo(queues: readonly Queue[]): Promise<void> {
    const leader = queues[0] && this.#client.leaderOf(queues[0]);
    const open = new Set(queues);
    const fail = (queue: Queue, cause: string): void => {
      this.#problem = `${nameOf(queue)}: ${cause}`;
      this.#router.noteOutcome(queue, true);
      open.delete(queue);
    };
    while (open.size > 0) {
      let bytes = 0;
      const sent = [...open].filter(({ batches }) => {
        const hasRoom = bytes < REQUEST_BYTES_MAX;
        bytes += sizeOf(batches[0] ?? []);
        return hasRoom;
      });
      const errors = leader ? await this.#produce(leader, sent).catch(messageOf) : 'it has no leader';
      for (const queue of sent) {
        const error =
          typeof errors === 'string' ? errors : (errors.get(keyOf(queue)) ?? 'the broker gave no answer for it');
        if (typeof error === 'string') fail(queue, error);
        else if (!this.#settle(queue, error)) fail(queue, describeError(error));
        else if (queue.batches.length === 0) open.delete(queue);
      }
    }
  }

  /** Gives false if the partition has failed. */
  #settle(queue: Queue, error: number): boolean {
    const [batch = []] = queue.batches;
    const isForbidden =
      isError(error, 'TOPIC_AUTHORIZATION_FAILED', 'INVALID_TOPIC') &&
      batch.every((message) => this.#hooks.isChosenByRecord(message));
    if (error !== 0 && !isForbidden && !isError(error, ...FAULTS_OF_A_RECORD)) return false;
    queue.batches.shift();
    this.#router.noteOutcome(queue, false);
    if (error === 0) this.#hasStored = true;
    const suspects = error === 0 ? [] : batch.flatMap(singlesOf);
    if (suspects.length > 1 && !isForbidden)
      queue.batches.unshift(suspects.slice(0, suspects.length >> 1), suspects.slice(suspects.length >> 1));
    else
      for (const message of suspects)
        this.#hooks.refuse(message, `${nameOf(queue)} refuses it: ${describeError(error)}`);
    return true;
  }

  /** Once the request has left. */
  async #encodeNext(queues: readonly Queue[]): Promise<void> {
    const batches = queues.flatMap(({ batches }) => batches.slice(1, 2)).filter((batch) => !this.#encoded.has(batch));
    if (batches.length > 0) await new Promise(setImmediate);
    for (const batch of batches) {
      const encoding = writeBatch(batch, this.#properties['compression.type'], sizeOf(batch));
      // Whoever sends it hears of that.
      encoding.catch(() => undefined);
      this.#encoded.set(batch, encoding);
    }
  }

  /** Sends each queue's first batch. Gives Kafka's error codes, by `keyOf`. */
  async #produce(leader: Address, queues: readonly Queue[]): Promise<Map<string, number>> {
    const { acks = 'all', 'compression.type': codec, 'request.timeout.ms': timeoutMs } = this.#properties;
    const connection = await this.#client.connectionTo(leader, 'records');
    if (codec === 'zstd' && (await connection.versionOf(PRODUCE)) < PRODUCE_WITH_ZSTD)
      throw new Error('zstd needs Kafka 2.1 or later; use another compression.type');
    const encoded = await Promise.all(
      queues.map(async ({ topic, partition, batches: [batch = []] }) => ({
        topic,
        partition,
        records: await (this.#encoded.get(batch) ?? writeBatch(batch, codec, sizeOf(batch))).finally(() =>
          this.#encoded.delete(batch),
        ),
      })),
    );
    const request = { acks: acks === 'all' ? -1 : Number(acks), timeoutMs, topics: nest(encoded, (each) => each) };
    if (request.acks === 0)
      return connection.tell(PRODUCE, request).then(() => new Map(queues.map((queue) => [keyOf(queue), 0])));
    const answer = this.#client.call(leader, 'records', PRODUCE, request, 1000);
    const [{ topics, throttleMs }] = await Promise.all([answer, this.#encodeNext(queues)]);
    freeOwn(...encoded.map(({ records }) => records));
    // The broker reads nothing more from us for that long, which would otherwise look like a freeze.
    if (throttleMs >= QUIET_MS)
      this.#hooks.onProblem(`the broker ${formatAddress(leader)} holds us back, as our quota is used up`);
    if (throttleMs > 0) await pause(systemClock, throttleMs, this.#hooks.closing);
    return new Map(flatten(topics).map((each) => [keyOf(each), each.error]));
  }
}
