import { opt } from '../../../config/options.ts';
import { formatAddress } from '../../../wire/net/address.ts';
import { checkServerOptions, SERVER_OPTIONS, transportOf } from '../../../wire/rpc/options.ts';
import { SPARK_PROTOCOL } from '../../../wire/rpc/pull-protocol.ts';
import { RpcServer } from '../../../wire/rpc/server.ts';
import { TLS_IGNORED } from '../../../wire/tls/options.ts';
import { BATCH_BYTES_MAX, defineSelfDrivenSink } from '../sink.ts';
import { Lender } from './lender.ts';

export const sparkSink = defineSelfDrivenSink({
  type: 'spark',
  aliases: ['org.apache.spark.streaming.flume.sink.SparkSink'],
  summary: "Lets poll-mode receivers pull events with Spark's protocol: getEventBatch, then ack or nack.",
  options: {
    hostname: opt.host({ doc: 'Address to listen on.', default: '0.0.0.0' }),
    port: opt.port({ doc: 'Port to listen on; 0 picks a free one.' }),
    timeout: opt.int({ doc: 'Seconds until a batch without an ack goes out again.', min: 1, default: 60 }),
    maxBatchBytes: opt.int({
      doc: 'Most bytes in a batch. A larger event goes alone.',
      min: 1,
      default: BATCH_BYTES_MAX,
    }),
    ...SERVER_OPTIONS,
  },
  ignored: ['threads', 'backoffInterval', ...TLS_IGNORED],
  check: checkServerOptions,
  describe: ({ hostname, port }) => formatAddress({ host: hostname, port }),
  async create(options, context) {
    const { log, clock, counters } = context;
    const lender = new Lender(context, options.timeout * 1000, options.maxBatchBytes);
    const server = new RpcServer({
      ...(await transportOf(options)),
      protocols: [SPARK_PROTOCOL],
      handlers: {
        getEventBatch: (parameters, caller) => lender.getEventBatch(parameters.int(), caller),
        async ack(parameters) {
          await lender.ack(parameters.string());
          return [];
        },
        async nack(parameters) {
          lender.nack(parameters.string());
          return [];
        },
      },
      log,
      clock,
      budget: context.budget,
      onConnections: (change) => counters[change > 0 ? 'ConnectionCreatedCount' : 'ConnectionClosedCount']++,
    });
    return {
      address: await server.listen({ host: options.hostname, port: options.port }),
      peers: () => server.peers,
      borrowerOf: (lease) => lender.borrowerOf(lease),
      async stop(deadline) {
        await lender.settle(deadline);
        await server.close(deadline);
      },
    };
  },
});
