import { untilAborted } from '../../base/time/abort.ts';
import { opt } from '../../config/options.ts';
import type { EventInput } from '../../event/event.ts';
import { parseAddress } from '../../wire/net/address.ts';
import { needsPackage } from './intake/broker-session.ts';
import { defineSource } from './source.ts';

const BATCH_EVENTS_MAX = 1000;
const BATCH_BYTES_MAX = 8 * 1024 * 1024;
const MESSAGE_BYTES_MAX = 64 * 1024 * 1024;

export const zeromqSource = defineSource({
  type: 'zeromq',
  summary:
    'Takes ZeroMQ messages. ZeroMQ has no acknowledgements, so what is on its way during a crash or a stop is lost, and a publisher drops what a slow subscriber cannot take. It needs the package `zeromq`.',
  options: {
    endpoint: opt.string({ doc: 'Such as `tcp://127.0.0.1:5556`. With `bind`, the port `*` picks a free one.' }),
    socket: opt.choice({
      doc: 'The kind of socket. Of a message in several parts, the first is the header `topic` and the rest the body.',
      of: ['pull', 'sub'],
      default: 'pull',
    }),
    bind: opt.boolean({ doc: 'Listen at the endpoint, rather than connect to it.', default: false }),
    topics: opt.list({ doc: 'For `sub`: the prefixes to subscribe to. By default everything.', default: [] }),
    heartbeatMs: opt.int({
      doc: 'Between pings, which find a peer whose host has gone; 0 sends none. `sub` also reconnects after three without an answer. `pull` does not, as a full channel looks the same.',
      default: 5000,
    }),
  },
  check: needsPackage('zeromq'),
  describe: ({ endpoint }) => endpoint,
  async create({ endpoint, socket: kind, bind, topics, heartbeatMs }, { feed, stopping, warn, reportProblem }) {
    const { Pull, Subscriber } = await import('zeromq');
    const socket = new (kind === 'sub' ? Subscriber : Pull)({
      maxMessageSize: MESSAGE_BYTES_MAX,
      linger: 0,
      heartbeatInterval: heartbeatMs,
      // While its queue is full, the library reads no answers either. Closing then would lose what a pusher has sent.
      heartbeatTimeout: kind === 'sub' ? 3 * heartbeatMs : 0,
      tcpMaxRetransmitTimeout: 6 * heartbeatMs,
    });
    if (socket instanceof Subscriber) socket.subscribe(...topics);
    socket.events.on('connect:retry', () => warn('connect', `nothing listens at ${endpoint}; trying again`));
    socket.events.on('connect', () => reportProblem(undefined));
    await Promise.resolve()
      .then(() => (bind ? socket.bind(endpoint) : socket.connect(endpoint)))
      .catch((error) => {
        socket.close();
        throw new Error(`cannot use the endpoint ${endpoint}: ${error.message}`);
      });

    async function receive(): Promise<void> {
      let [events, bytes]: [EventInput[], number] = [[], 0];
      for await (const parts of socket) {
        const [topic, body] =
          parts.length > 1 ? [String(parts[0]), Buffer.concat(parts.slice(1))] : [undefined, parts[0] as Buffer];
        events.push({ headers: topic === undefined ? {} : { topic }, body });
        bytes += body.length;
        if (!stopping.aborted && socket.readable && events.length < BATCH_EVENTS_MAX && bytes < BATCH_BYTES_MAX)
          continue;
        await feed(events);
        [events, bytes] = [[], 0];
      }
      await feed(events);
    }

    const receiving = receive().catch((error) => warn('receive', `has stopped receiving: ${error.message}`));
    const bound = bind ? /^tcp:\/\/(.*)$/.exec(socket.lastEndpoint ?? '')?.[1] : undefined;
    return {
      address: bound === undefined ? undefined : parseAddress(bound),
      async stop(deadline) {
        socket.close();
        await untilAborted(receiving, deadline);
      },
    };
  },
});
