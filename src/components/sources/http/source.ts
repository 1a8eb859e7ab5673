import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { untilAborted } from '../../../base/time/abort.ts';
import { componentOption } from '../../../config/by-type.ts';
import { opt } from '../../../config/options.ts';
import { EventBatch } from '../../../event/batch.ts';
import { listen } from '../../../wire/net/listen.ts';
import { CONNECTIONS_MAX } from '../../../wire/net/tcp-server.ts';
import { DEFAULT_FRAME_BYTES_MAX } from '../../../wire/rpc/framing.ts';
import { checkTlsServer, TLS_IGNORED, TLS_SERVER_OPTIONS, tlsServerOptions } from '../../../wire/tls/options.ts';
import { ANY_ADDRESS, describeListener, PORT } from '../intake/listen-options.ts';
import { countConnections, defineSource, type SourceContext } from '../source.ts';
import { blobHandler } from './blob-handler.ts';
import { inflate, Refusal, readBody } from './body.ts';
import type { HttpHandler } from './handler.ts';
import { jsonHandler } from './json-handler.ts';
import { Remarks, remarkReporter } from './remarks.ts';

export const HTTP_HANDLERS = [jsonHandler, blobHandler];

type Answer = readonly [status: number, text?: string];

interface Service {
  readonly handler: HttpHandler;
  readonly bytesMax: number;
  readonly report: ReturnType<typeof remarkReporter>;
}

async function answer(
  request: IncomingMessage,
  { handler, bytesMax, report }: Service,
  context: SourceContext,
): Promise<Answer> {
  const { method = '', headers } = request;
  if (method === 'TRACE' || method === 'OPTIONS') return [403];
  if (method !== 'POST' && method !== 'GET') return [405, 'use POST'];
  const [sender, remarks] = [request.socket.remoteAddress, new Remarks()];
  let batch: EventBatch;
  try {
    const sent = await readBody(request, bytesMax, context);
    const body = handler.wantsInflated ? await inflate(sent, request, bytesMax, context) : sent;
    const url = new URL(`http://localhost${request.url}`);
    batch = EventBatch.of(await handler.parse({ method, headers, body, url, remark: remarks.add }));
  } catch (error) {
    // Its sender has left or was cut off, and knows that it got no answer.
    if (request.readableAborted) return [400];
    context.counters.EventReadFail++;
    context.warn('request', `refused a request from ${sender}: ${messageOf(error)}`);
    return [error instanceof Refusal ? error.status : 400, messageOf(error)];
  }
  context.counters.AppendBatchReceivedCount++;
  try {
    await context.put(batch);
  } catch (error) {
    const isOurs = codeOf(error) === 'CHANNEL_FULL' || codeOf(error) === 'BATCH_TOO_LARGE';
    return [
      503,
      `none of the events were stored: ${isOurs ? 'the channel has no room for them' : 'the channel cannot be written'}`,
    ];
  }
  context.counters.AppendBatchAcceptedCount++;
  report(remarks, sender);
  return [200];
}

export const httpSource = defineSource({
  type: 'http',
  aliases: ['org.apache.flume.source.http.HTTPSource'],
  summary:
    'Takes events by POST to any path. It answers 200 once they are stored, 400 if it cannot read them, and 503 if the channel is full.',
  options: {
    bind: ANY_ADDRESS,
    port: PORT,
    handler: componentOption(
      { doc: 'An HTTP handler, with its keys under `handler.`.', default: 'json' },
      HTTP_HANDLERS,
    ),
    maxRequestBytes: opt.int({
      doc: 'A body that is larger, as it is sent or once it is inflated, gets 413.',
      min: 1,
      max: 256 * 1024 * 1024,
      default: DEFAULT_FRAME_BYTES_MAX,
    }),
    ...TLS_SERVER_OPTIONS,
    'require-client-cert': {
      ...TLS_SERVER_OPTIONS['require-client-cert'],
      aliases: ['SslContextFactory.needClientAuth', 'SslContextFactory.NeedClientAuth'],
    },
  },
  ignored: ['QueuedThreadPool.*', 'HttpConfiguration.*', 'ServerConnector.*', ...TLS_IGNORED],
  check: checkTlsServer,
  describe: describeListener,
  async create(options, context) {
    const handler = await options.handler.create(context);
    const bytesMax = Math.min(options.maxRequestBytes, handler.bodyBytesMax ?? options.maxRequestBytes);
    const service = { handler, bytesMax, report: remarkReporter(context) };

    async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
      const [status, text]: Answer = await answer(request, service, context).catch(() => [400]);
      if (status === 413 || context.stopping.aborted) response.setHeader('connection', 'close');
      if (text)
        response.setHeader('content-type', 'text/plain; charset=utf-8').setHeader('x-content-type-options', 'nosniff');
      response.statusCode = status;
      response.end(text && `${text}\n`);
    }

    const tls = await tlsServerOptions(options);
    const server = tls ? createHttpsServer(tls, serve) : createServer(serve);
    const count = countConnections(context);
    server.maxConnections = CONNECTIONS_MAX;
    server.on('connection', (socket) => {
      count(1);
      socket.on('close', () => count(-1));
    });
    const address = await listen(server, { host: options.bind, port: options.port });
    server.on('error', (error) => context.warn('accept', `cannot accept a connection: ${error.message}`));
    return {
      address,
      async stop(deadline) {
        await untilAborted(new Promise((resolve) => server.close(resolve)), deadline);
        server.closeAllConnections();
      },
    };
  },
});
