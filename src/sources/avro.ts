import type { AvroReader } from '../avro/reader.ts';
import { opt } from '../config/options.ts';
import { EventBatch } from '../event/batch.ts';
import { type Address, formatAddress } from '../net/address.ts';
import type { LinkOptions } from '../rpc/link.ts';
import { SERVER_OPTIONS, serverLinkOptions } from '../rpc/options.ts';
import { encodeStatus, FLUME_2_PROTOCOL, FLUME_PROTOCOL } from '../rpc/push-protocol.ts';
import { RpcServer } from '../rpc/server.ts';
import { defineSource, type Source, type SourceContext } from './source.ts';

const OK = encodeStatus('OK');
const FAILED = encodeStatus('FAILED');

export async function serveAvro(address: Address, link: LinkOptions, context: SourceContext): Promise<Source> {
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
    ...link,
    protocols: [FLUME_PROTOCOL, FLUME_2_PROTOCOL],
    handlers: {
      append: (parameters) => store('Append', EventBatch.readOne(parameters), parameters),
      appendBatch: (parameters) => store('AppendBatch', EventBatch.readArray(parameters), parameters),
    },
    log,
    clock,
    onConnections(change) {
      counters.OpenConnectionCount += change;
    },
  });
  return { address: await server.listen(address), stop: (deadline) => server.close(deadline) };
}

export const avroSource = defineSource({
  type: 'avro',
  aliases: ['org.apache.flume.source.AvroSource'],
  summary: 'Takes events that Flume agents, SDK clients and Log4j appenders push over Avro RPC.',
  options: {
    bind: opt.host({ doc: 'Address to listen on.' }),
    port: opt.port({ doc: 'Port to listen on; 0 picks a free one.' }),
    ...SERVER_OPTIONS,
  },
  ignored: ['threads'],
  describe: ({ bind, port }) => formatAddress({ host: bind, port }),
  create: (options, context) =>
    serveAvro({ host: options.bind, port: options.port }, serverLinkOptions(options), context),
});
