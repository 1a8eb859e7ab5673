import type { ConsumeMessage } from 'amqplib';
import { opt } from '../../config/options.ts';
import { TLS_IGNORED, URL_TLS_OPTIONS, urlTlsOptions } from '../../wire/tls/options.ts';
import { Inbox } from './intake/broker-inbox.ts';
import { brokerUrl, headersFrom, needsPackage, PREFETCH, reconnecting } from './intake/broker-session.ts';
import { defineSource } from './source.ts';

export const rabbitmqSource = defineSource({
  type: 'rabbitmq',
  summary:
    'Reads a RabbitMQ queue over AMQP 0-9-1, and acknowledges each message once it is stored. It needs the package `amqplib`.',
  options: {
    url: brokerUrl('The broker, with any user, password and virtual host.', 'amqp://user:secret@rabbit:5672/logs'),
    queue: opt.string({ doc: 'The queue. If it is missing, the source waits for it.' }),
    prefetch: PREFETCH,
    ...URL_TLS_OPTIONS,
  },
  ignored: TLS_IGNORED,
  check: needsPackage('amqplib'),
  describe: ({ url, queue }) => `${url.host} ${queue}`,
  async create(options, context) {
    const { url, queue, prefetch } = options;
    const [{ connect }, tls] = [await import('amqplib'), await urlTlsOptions(url, options)];
    return reconnecting(`RabbitMQ at ${url.host}`, context, async (onConnected) => {
      const inbox = new Inbox<ConsumeMessage>();
      const connection = await connect(url.href, { ...tls, timeout: 20_000, noDelay: true, keepAlive: true });
      connection
        .on('error', (error) => inbox.fail(error))
        .on('close', (error) => inbox.fail(error ?? new Error('it closed the connection')));
      try {
        const channel = (await connection.createChannel()).on('error', (error) => inbox.fail(error));
        await channel.prefetch(prefetch);
        await channel.consume(queue, (message) => {
          if (!message) return inbox.fail(new Error(`the queue ${queue} is gone`));
          const { headers, timestamp, messageId, contentType, correlationId } = message.properties;
          const { exchange, routingKey } = message.fields;
          const own = {
            exchange,
            routingKey,
            messageId,
            contentType,
            correlationId,
            timestamp: timestamp && timestamp * 1000,
          };
          inbox.add({ headers: headersFrom(own, headers), body: message.content }, message);
        });
        onConnected();
        await inbox.drain(context, (messages) => channel.ack(messages.at(-1) as ConsumeMessage, true));
        // Closing the channel first makes the last ack arrive.
        await channel.close();
      } finally {
        await connection.close().catch(() => undefined);
      }
    });
  },
});
