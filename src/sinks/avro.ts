import { HOSTS, PUSH_OPTIONS, pusherOptions } from '../client/push-options.ts';
import { Pusher } from '../client/pusher.ts';
import { opt } from '../config/options.ts';
import { formatAddress } from '../net/address.ts';
import { defineSink } from './sink.ts';

export const avroSink = defineSink({
  type: 'avro',
  aliases: ['org.apache.flume.sink.AvroSink'],
  summary: 'Pushes events to an Avro source, in Flume, Spark or another gateway.',
  options: {
    hostname: opt.host({ doc: 'Host to send to. It need not be up at the start.' }),
    port: opt.int({ doc: 'Its port.', min: 1, max: 65_535 }),
    hosts: opt.optional(HOSTS),
    ...PUSH_OPTIONS,
    'reset-connection-interval': opt.int({
      doc: 'Seconds after which to reconnect, so that a load balancer can choose again; 0 is never.',
      default: 0,
    }),
  },
  ignored: ['maxIoWorkers', 'max-attempts', 'backoff', 'maxBackoff'],
  describe: ({ hostname, port, hosts }) => (hosts ?? [{ host: hostname, port }]).map(formatAddress).join(' '),
  create(options, { clock, counters }) {
    const pusher = new Pusher(options.hosts ?? [{ host: options.hostname, port: options.port }], {
      ...pusherOptions(options),
      reconnectEveryMs: options['reset-connection-interval'] * 1000 || undefined,
      clock,
      onConnection: (outcome) => counters[`Connection${outcome}Count`]++,
    });
    return { batchSize: options['batch-size'], deliver: (batch) => pusher.push(batch), stop: () => pusher.close() };
  },
});
