import type { Socket } from 'node:net';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { opt } from '../../config/options.ts';
import { DESTINATION_OPTIONS } from '../../wire/client/destination-options.ts';
import { PUSH_OPTIONS, timeoutOf } from '../../wire/client/push-options.ts';
import { formatAddress } from '../../wire/net/address.ts';
import { connectLayers } from '../../wire/rpc/layers.ts';
import { encodeAppendBatch, KERBEROS_REFUSAL, readFrames, readStatus } from '../../wire/thrift/service.ts';
import { TLS_CLIENT_OPTIONS, TLS_IGNORED, tlsClientOptions } from '../../wire/tls/options.ts';
import { defineSink } from './sink.ts';

const REPLY_BYTES_MAX = 1024 * 1024;

export const thriftSink = defineSink({
  type: 'thrift',
  aliases: ['org.apache.flume.sink.ThriftSink'],
  summary: 'Pushes events to a Thrift source.',
  options: {
    ...DESTINATION_OPTIONS,
    'batch-size': PUSH_OPTIONS['batch-size'],
    'request-timeout': PUSH_OPTIONS['request-timeout'],
    protocol: opt.choice({ doc: "It must be the source's.", of: ['compact', 'binary'], default: 'compact' }),
    ...TLS_CLIENT_OPTIONS,
  },
  ignored: [
    'connect-timeout',
    'maxConnections',
    'client-principal',
    'client-keytab',
    'server-principal',
    ...TLS_IGNORED,
  ],
  unsupported: { kerberos: KERBEROS_REFUSAL },
  describe: ({ hostname, port }) => formatAddress({ host: hostname, port }),
  async create(options, { clock, counters }) {
    const address = { host: options.hostname, port: options.port };
    const tls = await tlsClientOptions(options);
    const [timeoutMs, lifeMs] = [
      timeoutOf(options['request-timeout']),
      options['reset-connection-interval'] * 1000 || Number.POSITIVE_INFINITY,
    ];
    let connection: { socket: Socket; replies: AsyncGenerator<Buffer>; openedAt: number; calls: number } | undefined;

    function connect(): NonNullable<typeof connection> {
      if (connection?.socket.readable && clock.monotonic() - connection.openedAt < lifeMs) return connection;
      connection?.socket.destroy();
      const { socket } = connectLayers(address, { tls });
      // The reader of replies reports it.
      socket.on('error', () => undefined).on('close', () => counters.ConnectionClosedCount++);
      counters.ConnectionCreatedCount++;
      connection = { socket, replies: readFrames(socket, REPLY_BYTES_MAX), openedAt: clock.monotonic(), calls: 0 };
      return connection;
    }

    return {
      batchSize: options['batch-size'],
      async deliver(batch) {
        const current = connect();
        const cancel = clock.after(timeoutMs, () =>
          current.socket.destroy(new Error(`no answer within ${timeoutMs} ms`)),
        );
        try {
          current.socket.write(encodeAppendBatch(options.protocol, ++current.calls, batch));
          const reply = await current.replies.next();
          if (reply.done)
            throw new Error('it closed the connection; check that protocol and ssl are set alike at both ends');
          const status = readStatus(reply.value);
          if (status !== 'OK') throw new Error(`it answered ${status}; its channel is probably full`);
        } catch (error) {
          current.socket.destroy();
          throw new HeadgateError('CONNECTION_FAILED', `cannot send to ${formatAddress(address)}: ${messageOf(error)}`);
        } finally {
          cancel();
        }
      },
      stop: () => void connection?.socket.destroy(),
    };
  },
});
