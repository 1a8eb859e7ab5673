import { wholeNumber } from '../../base/errors/arguments.ts';
import { serveAvro } from '../../components/sources/avro.ts';
import { Poller, type PollOptions } from '../../wire/client/poller.ts';
import { type Address, checkAddresses, formatAddress } from '../../wire/net/address.ts';
import { DEFAULT_FRAME_BYTES_MAX } from '../../wire/rpc/framing.ts';
import { DEFAULT_DEFLATE_LEVEL } from '../../wire/rpc/options.ts';
import { ChannelInput, type ReceiverOptions } from './channel.ts';

export interface FlumeStreamOptions extends ReceiverOptions {
  /** Spark's `enableDecompression`. It must match the sender's `compression-type`. */
  readonly deflate?: boolean | undefined;
}

export function flumePushInput(host: string, port: number, options: FlumeStreamOptions): ChannelInput {
  const address = { host, port: wholeNumber('port', port, 0, 65_535) };
  const link = {
    frameBytesMax: DEFAULT_FRAME_BYTES_MAX,
    deflateLevel: options.deflate ? DEFAULT_DEFLATE_LEVEL : undefined,
  };
  return new ChannelInput({
    ...options,
    kind: 'flumeStream',
    async source(context, events) {
      const server = await serveAvro(address, link, context);
      events.started(server.address);
      return {
        async stop(deadline) {
          await server.stop(deadline);
          events.stopped();
        },
      };
    },
  });
}

export function flumePollInput(
  given: Address | readonly Address[],
  options: PollOptions & ReceiverOptions,
): ChannelInput {
  const addresses = checkAddresses(given);
  return new ChannelInput({
    ...options,
    kind: 'flumePollingStream',
    async source({ put, clock }, events) {
      const onError = (error: Error, from: Address): void => events.failed(`polling ${formatAddress(from)}`, error);
      const poller = new Poller(addresses, options, { onBatch: (batch) => put(batch), onError }, clock);
      poller.start();
      events.started();
      return { stop: () => poller.stop().then(() => events.stopped()) };
    },
  });
}
