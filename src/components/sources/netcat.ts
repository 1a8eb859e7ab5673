import type { Socket } from 'node:net';
import { Charset } from '../../base/text/charset.ts';
import { opt } from '../../config/options.ts';
import { formatAddress } from '../../wire/net/address.ts';
import { serveDatagrams } from './intake/datagrams.ts';
import { serveLines } from './intake/line-server.ts';
import { addLine, lineLimit } from './intake/lines.ts';
import { ANY_ADDRESS, describeListener, LISTEN_OPTIONS, PORT } from './intake/listen-options.ts';
import { defineSource } from './source.ts';

/** Many senders never read their answers. Past this many unread bytes they get no more, rather than being stalled. */
const UNREAD_BYTES_MAX = 64 * 1024;

export const netcatSource = defineSource({
  type: 'netcat',
  aliases: ['org.apache.flume.source.NetcatSource'],
  summary: 'Turns each line that is sent over TCP into an event.',
  options: {
    ...LISTEN_OPTIONS,
    'max-line-length': lineLimit(),
    'ack-every-event': opt.boolean({ doc: 'Answer `OK` for each line, once it is stored.', default: true }),
    encoding: opt.charset({ doc: 'Of the lines. Bodies are UTF-8.', default: Charset.UTF_8 }),
  },
  describe: describeListener,
  create(options, context) {
    const rules = { charset: options.encoding, lengthMax: options['max-line-length'], loneCrEndsLine: true };
    const pumpFor = (socket: Socket) => ({
      rules,
      add: addLine,
      onStored(count: number) {
        const isWanted = options['ack-every-event'] && socket.writable && socket.writableLength < UNREAD_BYTES_MAX;
        if (isWanted) socket.write(options.encoding.encode('OK\n'.repeat(count)));
      },
    });
    return serveLines({ host: options.bind, port: options.port }, undefined, pumpFor, context);
  },
});

export const netcatUdpSource = defineSource({
  type: 'netcatudp',
  aliases: ['org.apache.flume.source.NetcatUdpSource'],
  summary: 'Turns each line of each UDP datagram into an event.',
  options: {
    bind: ANY_ADDRESS,
    port: PORT,
    remoteAddress: opt.optional(
      opt.string({ doc: 'A header for the sender, as `/IP:PORT`.', aliases: ['remoteAddressHeader'] }),
    ),
  },
  describe: describeListener,
  create: ({ bind, port, remoteAddress }, context) =>
    serveDatagrams(
      { host: bind, port },
      (body, peer) => ({ body, headers: remoteAddress ? { [remoteAddress]: `/${formatAddress(peer)}` } : {} }),
      context,
      { loneCrEndsLine: true },
    ),
});
