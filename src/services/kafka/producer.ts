import { HeadgateError } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import { KafkaClient, kafkaError } from './client.ts';
import { type Message, singlesOf } from './message.ts';
import { BATCH_OVERHEAD_BYTES } from './protocol/batches.ts';
import { Router } from './router.ts';
import type { Cluster, ProducerProperties } from './settings.ts';
import { Shipment, type ShipmentHooks } from './shipment.ts';

export interface SendOptions extends Partial<Omit<ShipmentHooks, 'refuse' | 'closing'>> {
  /** Gets each record that Kafka will never take. Without it, that is an error with the code BATCH_TOO_LARGE. */
  onRefused?(index: number, reason: string): void;
}

/** Sends records. It connects when first needed. */
export class KafkaProducer {
  readonly #cluster: Cluster<ProducerProperties>;
  readonly #client: KafkaClient;
  readonly #router: Router;
  readonly #closing = sharedAbortController();

  constructor(cluster: Cluster<ProducerProperties>) {
    this.#cluster = cluster;
    this.#client = new KafkaClient(cluster);
    this.#router = new Router(this.#client);
  }

  /** Resolves once the brokers have the records, in their order within each partition. If it rejects, some may have been stored. */
  async send(
    all: readonly Message[],
    { onRefused, onProblem = () => {}, isChosenByRecord = () => false }: SendOptions = {},
  ): Promise<void> {
    const { properties } = this.#cluster;
    const refuse = (message: Message, cause: string): void => {
      if (!onRefused) throw new HeadgateError('BATCH_TOO_LARGE', cause);
      for (const { index } of singlesOf(message)) onRefused(index, cause);
    };
    const messages: Message[] = [];
    const fits = ({ size }: Message): boolean => size + BATCH_OVERHEAD_BYTES <= properties['max.request.size'];
    for (const message of all.flatMap((each) => (fits(each) ? each : singlesOf(each)))) {
      if (fits(message)) messages.push(message);
      else
        refuse(
          message,
          `a record of ${message.size} bytes is past the producer's max.request.size; raise that, and the topic's max.message.bytes`,
        );
    }
    const hooks = {
      refuse,
      closing: this.#closing.signal,
      isChosenByRecord,
      onProblem: (cause: string) => onProblem(kafkaError(this.#cluster, cause).message),
    };
    try {
      await new Shipment(this.#client, this.#router, properties, hooks).deliver(messages);
    } catch (error) {
      throw kafkaError(this.#cluster, error);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#client.close();
  }
}
