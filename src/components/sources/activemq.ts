import type { ConnectionOptions, Delivery, EventContext } from 'rhea';
import { opt } from '../../config/options.ts';
import { TLS_IGNORED, URL_TLS_OPTIONS, urlTlsOptions } from '../../wire/tls/options.ts';
import { Inbox } from './intake/broker-inbox.ts';
import { brokerUrl, headersFrom, needsPackage, PREFETCH, reconnecting } from './intake/broker-session.ts';
import { defineSource } from './source.ts';

/** Text and bytes are the body as they are. A map or a list is written as JSON. */
function bodyOf(body: unknown): string | Buffer {
  const content =
    typeof body === 'object' && body !== null && 'typecode' in body && 'content' in body ? body.content : body;
  if (typeof content === 'string' || Buffer.isBuffer(content)) return content;
  return Array.isArray(content) && content.every(Buffer.isBuffer)
    ? Buffer.concat(content)
    : (JSON.stringify(content ?? undefined) ?? '');
}

export const activemqSource = defineSource({
  type: 'activemq',
  summary:
    'Reads a queue of ActiveMQ, or of another AMQP 1.0 broker, and accepts each message once it is stored. It needs the package `rhea`.',
  options: {
    url: brokerUrl("The broker's AMQP connector, with any user and password.", 'amqp://user:secret@activemq:5672'),
    queue: opt.string({ doc: 'The queue. With `topic://NAME`, what is sent while the source is away is missed.' }),
    prefetch: { ...PREFETCH, doc: `${PREFETCH.doc} At most 2,000.` },
    ...URL_TLS_OPTIONS,
  },
  ignored: TLS_IGNORED,
  check: needsPackage('rhea'),
  describe: ({ url, queue }) => `${url.host} ${queue}`,
  async create(options, context) {
    const { url, queue } = options;
    const [{ default: rhea }, tls] = [await import('rhea'), await urlTlsOptions(url, options)];
    const settings = {
      ...tls,
      transport: tls ? 'tls' : 'tcp',
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || (tls ? 5671 : 5672),
      username: decodeURIComponent(url.username) || 'anonymous',
      password: decodeURIComponent(url.password) || undefined,
      idle_time_out: 60_000,
      reconnect: false,
    } as ConnectionOptions;

    return reconnecting(`ActiveMQ at ${url.host}`, context, async (onConnected) => {
      const inbox = new Inbox<Delivery>();
      const container = rhea.create_container().on('error', (error) => inbox.fail(error));
      const connection = container.connect({ ...settings });
      const receiver = connection.open_receiver({ source: queue, autoaccept: false, credit_window: 0 });
      const fail = ({ error }: EventContext): void => {
        const condition = receiver.error ?? connection.error;
        inbox.fail(
          error ??
            new Error(condition && 'description' in condition ? condition.description : 'it closed the connection'),
        );
      };
      for (const event of ['disconnected', 'connection_close', 'connection_error', 'session_close', 'receiver_close'])
        container.on(event, fail);
      receiver.on('receiver_open', () => {
        onConnected();
        // The client's session holds 2,048 deliveries.
        receiver.add_credit(Math.min(options.prefetch, 2000));
      });
      receiver.on('message', ({ message, delivery }: EventContext) => {
        if (!message || !delivery) return;
        const own = {
          messageId: message.message_id,
          contentType: message.content_type,
          correlationId: message.correlation_id,
          timestamp: message.creation_time,
        };
        inbox.add({ headers: headersFrom(own, message.application_properties), body: bodyOf(message.body) }, delivery);
      });
      try {
        await inbox.drain(context, (deliveries) => {
          for (const delivery of deliveries) delivery.accept();
          receiver.add_credit(deliveries.length);
        });
        // The broker answers once it has seen the last acceptances.
        await new Promise((resolve) =>
          connection.once('connection_close', resolve).once('disconnected', resolve).close(),
        );
      } finally {
        connection.close();
      }
    });
  },
});
