import { codeOf, messageOf } from '../../base/errors/error.ts';
import { opt } from '../../config/options.ts';
import type { EventBatch } from '../../event/batch.ts';
import { DESTINATION_OPTIONS } from '../../wire/client/destination-options.ts';
import { HOSTS, PUSH_OPTIONS, pusherOptions } from '../../wire/client/push-options.ts';
import { Pusher } from '../../wire/client/pusher.ts';
import { formatAddress } from '../../wire/net/address.ts';
import { TLS_IGNORED } from '../../wire/tls/options.ts';
import { type Delivery, defineSink } from './sink.ts';

/** A batch that is refused as too large goes in halves. One event that is, becomes a dead letter. */
async function push(pusher: Pusher, batch: EventBatch, delivery: Delivery): Promise<void> {
  try {
    await pusher.push(batch);
  } catch (error) {
    if (codeOf(error) !== 'FRAME_TOO_LARGE') throw error;
    if (batch.count === 1) return batch.forEach((event) => void delivery.setAside(event, messageOf(error)));
    for (const half of [batch.slice(0, batch.count >> 1), batch.slice(batch.count >> 1)])
      await push(pusher, half, delivery);
  }
}

export const avroSink = defineSink({
  type: 'avro',
  aliases: ['org.apache.flume.sink.AvroSink'],
  summary: 'Pushes events to an Avro source, in Flume, Spark or another gateway.',
  options: { ...DESTINATION_OPTIONS, hosts: opt.optional(HOSTS), ...PUSH_OPTIONS },
  ignored: ['maxIoWorkers', 'max-attempts', 'backoff', 'maxBackoff', ...TLS_IGNORED],
  describe: ({ hostname, port, hosts }) => (hosts ?? [{ host: hostname, port }]).map(formatAddress).join(' '),
  async create(options, { clock, counters }) {
    const pusher = new Pusher(options.hosts ?? [{ host: options.hostname, port: options.port }], {
      ...(await pusherOptions(options)),
      reconnectEveryMs: options['reset-connection-interval'] * 1000 || undefined,
      clock,
      onConnection: (outcome) => counters[`Connection${outcome}Count`]++,
    });
    return {
      batchSize: options['batch-size'],
      deliver: (batch, delivery) => push(pusher, batch, delivery),
      stop: () => pusher.close(),
    };
  },
});
