import { Agent as HttpAgent, request as httpRequest } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { opt } from '../../config/options.ts';
import { TLS_IGNORED, URL_TLS_OPTIONS, urlTlsOptions } from '../../wire/tls/options.ts';
import { defineSink } from './sink.ts';

/** These say that the event itself is at fault, so sending it again would block the channel for ever. */
const HOPELESS = [400, 413, 422];

function parseEndpoint(text: string): URL {
  // The text is not quoted back, since it may hold a password.
  if (!URL.canParse(text) || !/^https?:\/\//i.test(text)) throw new Error('this is not an http or https URL');
  return new URL(text);
}

const FLAG = opt.boolean({ doc: '' });

export const httpSink = defineSink({
  type: 'http',
  aliases: ['org.apache.flume.sink.http.HttpSink'],
  summary:
    'Posts each body to a URL. 2xx is success; 400, 413 and 422 make a dead letter; anything else is tried again.',
  options: {
    endpoint: opt.parsed(
      {
        doc: 'The URL. A user and password in it are sent as basic authentication.',
        example: 'a URL such as http://localhost:8080/events',
      },
      parseEndpoint,
    ),
    connectTimeout: opt.int({ doc: 'Milliseconds to connect.', min: 1, default: 5000 }),
    requestTimeout: opt.int({ doc: 'Milliseconds for the answer, after that.', min: 1, default: 5000 }),
    contentTypeHeader: opt.string({ doc: 'Sent as `Content-Type`.', default: 'text/plain' }),
    acceptHeader: opt.string({ doc: 'Sent as `Accept`.', default: 'text/plain' }),
    'rollback.*': opt.each(
      'For a status such as `404` or `4XX`: with true the event is sent again; with false it becomes a dead letter.',
      FLAG,
    ),
    defaultRollback: opt.boolean({ doc: 'The same for every other status that is not 2xx.', default: true }),
    ...URL_TLS_OPTIONS,
  },
  ignored: ['defaultBackoff', 'defaultIncrementMetrics', 'backoff.*', 'incrementMetrics.*', ...TLS_IGNORED],
  describe: ({ endpoint }) => endpoint.origin,
  async create(options, { clock }) {
    const { endpoint, 'rollback.*': rollback } = options;
    const tls = await urlTlsOptions(endpoint, options);
    const agent = tls ? new HttpsAgent({ ...tls, keepAlive: true }) : new HttpAgent({ keepAlive: true });
    const headers = { 'content-type': options.contentTypeHeader, accept: options.acceptHeader };
    const timeoutMs = options.connectTimeout + options.requestTimeout;

    function post(body: Buffer): Promise<number> {
      return new Promise((resolve, reject) => {
        const request = (tls ? httpsRequest : httpRequest)(endpoint, { method: 'POST', agent, headers }, (response) => {
          response.on('close', () => resolve(response.statusCode ?? 0)).resume();
        });
        const cancel = clock.after(timeoutMs, () => request.destroy(new Error(`no answer within ${timeoutMs} ms`)));
        request.on('close', cancel).on('error', (error) => {
          reject(new HeadgateError('CONNECTION_FAILED', `cannot post to ${endpoint.origin}: ${messageOf(error)}`));
        });
        request.end(body);
      });
    }

    return {
      // One at a time, so that a failure repeats no event that was accepted.
      batchSize: 1,
      async deliver(events, delivery) {
        for (const event of events) {
          const status = await post(event.body);
          const statusClass = Math.floor(status / 100);
          const asked =
            rollback.get(String(status)) ?? rollback.get(`${statusClass}XX`) ?? rollback.get(`${statusClass}xx`);
          const answer = `${endpoint.origin} answered ${status}`;
          if (asked ?? (statusClass !== 2 && options.defaultRollback && !HOPELESS.includes(status)))
            throw new HeadgateError('REFUSED', answer);
          if (statusClass !== 2) delivery.setAside(event, answer);
        }
      },
      stop: () => agent.destroy(),
    };
  },
});
