import type { Socket } from 'node:net';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { Condition } from '../../base/time/condition.ts';
import { opt } from '../../config/options.ts';
import { acceptTls, TcpServer } from '../../wire/net/tcp-server.ts';
import { SERVER_OPTIONS } from '../../wire/rpc/options.ts';
import { encodeReply, encodeUnknownMethod, KERBEROS_REFUSAL, readCall, readFrames } from '../../wire/thrift/service.ts';
import { checkTlsServer, TLS_IGNORED, TLS_SERVER_OPTIONS, tlsServerOptions } from '../../wire/tls/options.ts';
import { describeListener, LISTEN_OPTIONS } from './intake/listen-options.ts';
import { countConnections, defineSource, holdingFor, type SourceContext } from './source.ts';

async function answer(message: Buffer, { put, counters }: SourceContext): Promise<Buffer> {
  const call = readCall(message);
  if (!call.batch) return encodeUnknownMethod(call);
  const counter = call.name === 'append' ? 'Append' : 'AppendBatch';
  counters[`${counter}ReceivedCount`]++;
  try {
    await put(call.batch);
  } catch {
    return encodeReply(call, 'FAILED');
  }
  counters[`${counter}AcceptedCount`]++;
  return encodeReply(call, 'OK');
}

export const thriftSource = defineSource({
  type: 'thrift',
  aliases: ['org.apache.flume.source.ThriftSource'],
  summary: "Takes events over Flume's Thrift protocol.",
  options: {
    ...LISTEN_OPTIONS,
    protocol: opt.choice({
      doc: 'Has no effect: each call is answered in the encoding it came in.',
      of: ['compact', 'binary'],
      default: 'compact',
    }),
    maxRequestBytes: { ...SERVER_OPTIONS.maxRequestBytes, doc: 'A larger request closes its connection.' },
    ...TLS_SERVER_OPTIONS,
  },
  ignored: ['threads', 'agent-principal', 'agent-keytab', ...TLS_IGNORED],
  unsupported: { kerberos: KERBEROS_REFUSAL },
  check: checkTlsServer,
  describe: describeListener,
  async create(options, context) {
    const tls = await tlsServerOptions(options);
    const callEnded = new Condition();
    let callsUnderWay = 0;

    async function serve(raw: Socket): Promise<void> {
      const socket = tls ? (await acceptTls(raw, tls)).on('error', () => raw.destroy()) : raw;
      const holding = holdingFor(raw, context);
      for await (const message of readFrames(socket, options.maxRequestBytes, (bytes) => holding.set(bytes))) {
        if (context.stopping.aborted) break;
        callsUnderWay++;
        try {
          const reply = await answer(message, context);
          await new Promise((resolve) => socket.write(reply, resolve));
        } finally {
          callsUnderWay--;
          callEnded.notify();
        }
      }
      socket.end();
    }

    const server = new TcpServer({
      warnings: new ThrottledLog(context.log, context.clock, context.reportRefusal),
      serve,
      onConnections: countConnections(context),
    });
    return {
      address: await server.listen({ host: options.bind, port: options.port }),
      peers: () => server.peers,
      stop: (deadline) => server.close(callEnded.until(() => callsUnderWay === 0, deadline)),
    };
  },
});
