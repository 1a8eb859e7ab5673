import type { AvroReader } from '../../base/avro/reader.ts';
import { EventBatch } from '../../event/batch.ts';
import type { Address } from '../../wire/net/address.ts';
import { checkServerOptions, SERVER_OPTIONS, transportOf } from '../../wire/rpc/options.ts';
import { encodeStatus, FLUME_2_PROTOCOL, FLUME_PROTOCOL } from '../../wire/rpc/push-protocol.ts';
import { RpcServer, type Transport } from '../../wire/rpc/server.ts';
import { TLS_IGNORED } from '../../wire/tls/options.ts';
import { describeListener, LISTEN_OPTIONS } from './intake/listen-options.ts';
import { countConnections, defineSource, type Source, type SourceContext } from './source.ts';

const OK = encodeStatus('OK');
const FAILED = encodeStatus('FAILED');

export async function serveAvro(
  address: Address,
  transport: Transport,
  context: SourceContext,
): Promise<Source & { address: Address }> {
  const { log, clock, counters } = context;

  async function store(call: 'Append' | 'AppendBatch', batch: EventBatch, rest: AvroReader): Promise<Buffer[]> {
    rest.expectEnd();
    counters[`${call}ReceivedCount`]++;
    try {
      await context.put(batch);
    } catch {
      // The reason is in the log. To the sender every refusal means the same: send it again.
      return FAILED;
    }
    counters[`${call}AcceptedCount`]++;
    return OK;
  }

  const server = new RpcServer({
    ...transport,
    protocols: [FLUME_PROTOCOL, FLUME_2_PROTOCOL],
    handlers: {
      append: (parameters) => store('Append', EventBatch.readOne(parameters), parameters),
      appendBatch: (parameters) => store('AppendBatch', EventBatch.readArray(parameters), parameters),
    },
    log,
    clock,
    budget: context.budget,
    onRefusal: context.reportRefusal,
    onConnections: countConnections(context),
  });
  return {
    address: await server.listen(address),
    peers: () => server.peers,
    stop: (deadline) => server.close(deadline),
  };
}

export const avroSource = defineSource({
  type: 'avro',
  aliases: ['org.apache.flume.source.AvroSource'],
  summary: 'Takes events that Flume agents, SDK clients and Log4j appenders push over Avro RPC.',
  options: {
    ...LISTEN_OPTIONS,
    ...SERVER_OPTIONS,
  },
  ignored: ['threads', ...TLS_IGNORED],
  check: checkServerOptions,
  describe: describeListener,
  create: async (options, context) =>
    serveAvro({ host: options.bind, port: options.port }, await transportOf(options), context),
});
