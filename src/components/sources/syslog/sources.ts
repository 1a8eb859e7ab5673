import type { TlsOptions } from 'node:tls';
import { nameOf } from '../../../base/local-host.ts';
import { Charset } from '../../../base/text/charset.ts';
import { OctetCountedStream } from '../../../base/text/octet-counting.ts';
import { DO_NOT_WAIT } from '../../../base/time/abort.ts';
import { dateParser } from '../../../config/dialect/date-pattern.ts';
import { regexOption } from '../../../config/dialect/regex.ts';
import { type OptionValues, opt } from '../../../config/options.ts';
import type { Headers } from '../../../event/event.ts';
import { type Address, formatAddress } from '../../../wire/net/address.ts';
import { checkTlsServer, TLS_IGNORED, TLS_SERVER_OPTIONS, tlsServerOptions } from '../../../wire/tls/options.ts';
import { serveDatagrams } from '../intake/datagrams.ts';
import { serveLines } from '../intake/line-server.ts';
import { type LinePump, lineLimit } from '../intake/lines.ts';
import { PORT } from '../intake/listen-options.ts';
import { defineSource, type Source, type SourceContext } from '../source.ts';
import { messagesOf } from './datagram.ts';
import { Splicer, toEvent } from './events.ts';
import { FIELDS, type Field, type SyslogRules } from './parse.ts';

const SENDER_NAMES_MAX = 10_000;

function parseKeepFields(text: string): SyslogRules['keep'] {
  if (/^(?:all|true)$/i.test(text)) return 'all';
  const words = /^(?:none|false)$/i.test(text) ? [] : text.toLowerCase().split(/[\s,]+/);
  const unknown = words.find((word) => !FIELDS.includes(word as Field));
  if (unknown) throw new Error(`"${unknown}" is not a field of a syslog line`);
  return new Set(words as Field[]);
}

const KEEP_FIELDS = `none, all, or any of ${FIELDS.join(' ')}`;

const COMMON = {
  host: opt.host({ doc: 'Address to listen on.', default: '0.0.0.0' }),
  keepFields: opt.optional(
    opt.parsed(
      { doc: `What stays in the body before the message: ${KEEP_FIELDS}.`, example: KEEP_FIELDS },
      parseKeepFields,
    ),
  ),
  clientIPHeader: opt.optional(opt.string({ doc: "A header for the sender's address." })),
  clientHostnameHeader: opt.optional(opt.string({ doc: "A header for the sender's name." })),
};

const FORMAT = {
  'format.regex': opt.optional(
    regexOption({ doc: 'A format to try first. Its groups are priority, version, time, host and message.' }),
  ),
  'format.dateFormat': opt.optional(
    opt.parsed({ doc: 'The pattern of its time.', example: 'a pattern such as yyyy-MM-dd HH:mm:ss' }, dateParser),
  ),
  'format.search': opt.optional(regexOption({ doc: 'A pattern to replace in the time before it is read.' })),
  'format.replace': opt.string({ doc: 'Its replacement.', default: '' }),
};

type Common = OptionValues<typeof COMMON>;

function rulesOf(
  options: Common & Partial<OptionValues<typeof FORMAT>>,
  isMultiport: boolean,
  { clock }: SourceContext,
): SyslogRules {
  const { 'format.regex': regex, 'format.dateFormat': parse, 'format.search': search } = options;
  const prepare = search?.replacer(options['format.replace'] ?? '') ?? String;
  const custom = regex && { regex, parseDate: parse && ((text: string, year?: number) => parse(prepare(text), year)) };
  return { isMultiport, keep: options.keepFields ?? new Set(), custom, now: () => clock.now() };
}

function senderHeaders({ clientIPHeader, clientHostnameHeader }: Common, ip: string, name: string): Headers {
  return {
    ...(clientIPHeader && { [clientIPHeader]: ip }),
    ...(clientHostnameHeader && { [clientHostnameHeader]: name }),
  };
}

interface Listener {
  readonly port: number;
  readonly charset: Charset;
  readonly tls: TlsOptions | undefined;
  readonly rules: SyslogRules;
}

function serveSyslog(
  options: Common & { eventSize: number; portHeader?: string | undefined },
  { port, charset, tls, rules }: Listener,
  context: SourceContext,
): Promise<Source & { address: Address }> {
  const { portHeader, clientHostnameHeader, eventSize } = options;
  const splicer = new Splicer(rules);
  return serveLines(
    { host: options.host, port },
    tls,
    async ({ localPort }, { host }): Promise<Omit<LinePump, 'origin'>> => {
      const sender = senderHeaders(options, host, clientHostnameHeader ? await nameOf(host) : host);
      const extra = { ...sender, ...(portHeader && { [portHeader]: String(localPort) }) };
      const lineRules = { charset, lengthMax: eventSize, loneCrEndsLine: false };
      const stream = new OctetCountedStream(lineRules);
      return {
        rules: lineRules,
        stream,
        add(builder, at, actual) {
          if (at.start === at.end) return;
          if (!at.cut && !stream.isCutShort && splicer.add(builder, at, actual, extra)) return;
          const { headers, body } = toEvent(at.line, actual, rules, extra);
          if (stream.isCutShort && !at.cut) {
            context.counters.EventReadFail++;
            context.warn(
              'frame',
              `${host} left before the end of a counted message; what came is stored as Incomplete`,
            );
          }
          if (at.cut || stream.isCutShort) headers['flume.syslog.status'] = 'Incomplete';
          builder.add(body, headers);
        },
      };
    },
    context,
  );
}

export const syslogTcpSource = defineSource({
  type: 'syslogtcp',
  aliases: ['org.apache.flume.source.SyslogTcpSource'],
  summary:
    'Takes syslog messages (RFC 3164 or 5424) over TCP, as lines or with octet counts. While the channel is full, senders wait.',
  options: { ...COMMON, port: PORT, eventSize: lineLimit(), ...FORMAT, ...TLS_SERVER_OPTIONS },
  ignored: TLS_IGNORED,
  check: checkTlsServer,
  describe: formatAddress,
  async create(options, context) {
    const tls = await tlsServerOptions(options);
    return serveSyslog(
      options,
      { port: options.port, charset: Charset.UTF_8, tls, rules: rulesOf(options, false, context) },
      context,
    );
  },
});

export const syslogUdpSource = defineSource({
  type: 'syslogudp',
  aliases: ['org.apache.flume.source.SyslogUDPSource'],
  summary: 'Takes syslog messages over UDP. One that has several lines is one event.',
  options: { ...COMMON, port: PORT, ...FORMAT },
  describe: formatAddress,
  create(options, context) {
    const rules = rulesOf(options, false, context);
    const names = new Map<string, string>();
    // A datagram cannot wait for DNS, so a sender goes by its address until its name is known.
    const nameFor = (ip: string): string => {
      if (options.clientHostnameHeader && !names.has(ip) && names.size < SENDER_NAMES_MAX) {
        names.set(ip, ip);
        void nameOf(ip).then((name) => names.set(ip, name));
      }
      return names.get(ip) ?? ip;
    };
    nameFor('127.0.0.1');
    return serveDatagrams(
      options,
      (line, { host }) => toEvent(line, Charset.UTF_8, rules, senderHeaders(options, host, nameFor(host))),
      context,
      messagesOf,
    );
  },
});

function parsePorts(text: string): number[] {
  return text.split(/\s+/).map((word) => {
    if (/^\d+$/.test(word) && Number(word) <= 65_535) return Number(word);
    throw new Error(`"${word}" is not a port`);
  });
}

const CHARSET = opt.charset({ doc: 'Of the lines. Bodies are UTF-8.', default: Charset.UTF_8 });

export const multiportSyslogSource = defineSource({
  type: 'multiport_syslogtcp',
  aliases: ['org.apache.flume.source.MultiportSyslogTCPSource'],
  summary:
    'Takes syslog messages on several TCP ports. As in Flume, it names two headers `Priority` and `Version`, and reads old times as UTC.',
  options: {
    ...COMMON,
    ports: opt.parsed({ doc: 'Ports to listen on.', example: 'ports separated by spaces' }, parsePorts),
    eventSize: lineLimit(),
    portHeader: opt.optional(opt.string({ doc: 'A header for the port that a line came to.' })),
    'charset.default': CHARSET,
    'charset.port.*': opt.each("One port's charset.", CHARSET),
    ...TLS_SERVER_OPTIONS,
  },
  ignored: ['batchSize', 'readBufferBytes', 'readBufferSize', 'numProcessors', ...TLS_IGNORED],
  check: checkTlsServer,
  describe: ({ host, ports }) => `${host}:${ports.join()}`,
  async create(options, context) {
    const [tls, rules] = [await tlsServerOptions(options), rulesOf(options, true, context)];
    const servers: (Source & { address: Address })[] = [];
    const stop = async (deadline: AbortSignal): Promise<void> =>
      void (await Promise.all(servers.map((server) => server.stop(deadline))));
    try {
      for (const port of options.ports) {
        const charset = options['charset.port.*'].get(String(port)) ?? options['charset.default'];
        servers.push(await serveSyslog(options, { port, charset, tls, rules }, context));
      }
    } catch (error) {
      await stop(DO_NOT_WAIT);
      throw error;
    }
    return {
      address: servers.map(({ address }) => address),
      peers: () => servers.flatMap((server) => server.peers?.() ?? []),
      stop,
    };
  },
});
