/** From the properties of Kafka's Java clients to what ours needs. */
import type { ConnectionOptions } from 'node:tls';
import type { Logger } from '../../base/log/logger.ts';
import { readFromProgram } from '../../config/from-program.ts';
import { type Option, type Options, type OptionValues, opt, readOptions } from '../../config/options.ts';
import type { Section } from '../../config/section.ts';
import { type Address, parseAddress } from '../../wire/net/address.ts';
import { readKeyStore, readTrustStore } from '../../wire/tls/key-store.ts';
import type { LinkSettings } from './connection.ts';
import { CODECS } from './protocol/compression.ts';
import { SASL_MECHANISMS } from './protocol/sasl.ts';

const text = () => opt.optional(opt.string({ doc: '' }));
const number = (fallback: number) => opt.int({ doc: '', min: 1, default: fallback });

const COMMON = {
  'client.id': opt.string({ doc: '', default: 'headgate' }),
  'request.timeout.ms': number(30_000),
  'metadata.max.age.ms': number(10_000),
  'security.protocol': opt.choice({
    doc: '',
    of: ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'],
    default: 'PLAINTEXT',
  }),
  'sasl.mechanism': opt.string({ doc: '', default: 'GSSAPI' }),
  'sasl.jaas.config': text(),
  'ssl.truststore.location': text(),
  'ssl.truststore.password': text(),
  'ssl.truststore.type': text(),
  'ssl.keystore.location': text(),
  'ssl.keystore.password': text(),
  'ssl.keystore.type': text(),
  'ssl.key.password': text(),
  'ssl.disableTLSHostnameVerification': opt.boolean({ doc: '', default: false }),
};

const PRODUCER = {
  ...COMMON,
  acks: opt.optional(opt.choice({ doc: '', of: ['0', '1', 'all', '-1'] })),
  'compression.type': opt.choice({ doc: '', of: CODECS, default: 'none' }),
  'max.request.size': number(1_048_576),
};

const CONSUMER = {
  ...COMMON,
  'group.id': text(),
  'auto.offset.reset': opt.optional(opt.choice({ doc: '', of: ['earliest', 'latest', 'none', 'smallest', 'largest'] })),
  'isolation.level': opt.choice({ doc: '', of: ['read_committed', 'read_uncommitted'], default: 'read_committed' }),
  'session.timeout.ms': number(45_000),
  'heartbeat.interval.ms': number(3000),
  'fetch.max.wait.ms': number(500),
  'fetch.min.bytes': number(1),
  'fetch.max.bytes': number(8 * 1024 * 1024),
  'max.partition.fetch.bytes': number(1_048_576),
};

/** They tune batching, retries and commits, which Headgate does by itself. */
const WITHOUT_EFFECT = [
  'linger.ms',
  'batch.size',
  'buffer.memory',
  'retries',
  'retry.backoff.ms',
  'enable.auto.commit',
  'auto.commit.interval.ms',
  'max.poll.records',
  'max.poll.interval.ms',
  'key.serializer',
  'value.serializer',
  'key.deserializer',
  'value.deserializer',
];

export type ClientProperties = OptionValues<typeof COMMON>;
export type ProducerProperties = OptionValues<typeof PRODUCER>;
export type ConsumerProperties = OptionValues<typeof CONSUMER>;

function saslOf({
  'security.protocol': protocol,
  'sasl.mechanism': wanted,
  'sasl.jaas.config': jaas = '',
}: ClientProperties) {
  if (!protocol.startsWith('SASL')) return undefined;
  const field = (name: string): string | undefined => {
    const [, double, single, bare] =
      new RegExp(String.raw`\b${name}\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^\s;]+))`).exec(jaas) ?? [];
    return double?.replace(/\\(.)/g, '$1') ?? single ?? bare;
  };
  return {
    mechanism: SASL_MECHANISMS.find((name) => name === wanted.toUpperCase()),
    username: field('username'),
    password: field('password'),
  };
}

async function readClient<O extends typeof COMMON>(
  options: O & Options,
  section: Section,
): Promise<OptionValues<O> | undefined> {
  for (const key of WITHOUT_EFFECT) section.get(key);
  const values = await readOptions<O>(options, section);
  const sasl = values && saslOf(values as ClientProperties);
  if (sasl && !sasl.mechanism) {
    section.dismiss();
    return section.error('unsupported-key', 'sasl.mechanism', {
      cause: 'Headgate does not do Kerberos (GSSAPI, the default) or OAuth',
      remedy: `set it to one of ${SASL_MECHANISMS.join(', ')}`,
    });
  }
  if (sasl && (sasl.username === undefined || sasl.password === undefined)) {
    section.error('missing-key', 'sasl.jaas.config', {
      cause: 'SASL needs a user name and a password, and a JAAS file is not read',
      remedy:
        'set it to: org.apache.kafka.common.security.plain.PlainLoginModule required username="..." password="...";',
    });
  }
  section.reportUnknownKeys("Headgate's Kafka client");
  return values;
}

function clientOption<O extends typeof COMMON>(role: string, options: O & Options): Option<OptionValues<O>> {
  const own = Object.keys(options).filter((key) => !(key in COMMON));
  const doc = `Properties of the ${role}: ${own.map((key) => `\`${key}\``).join(', ')}, and those for TLS and SASL. Others get a warning.`;
  return opt.custom({ doc, shownDefault: '' }, (section, pattern) =>
    readClient<O>(options, section.child(pattern.slice(0, -2), 'type')),
  );
}

export const PRODUCER_OPTION = clientOption('producer', PRODUCER);
export const CONSUMER_OPTION = clientOption('consumer', CONSUMER);

const BROKER_LIST = opt.parsed(
  {
    doc: 'Brokers, as `HOST:PORT,HOST:PORT`.',
    aliases: ['brokerList'],
    example: 'brokers such as kafka1:9092,kafka2:9092',
  },
  (list) =>
    list
      .split(/[\s,]+/)
      .filter(Boolean)
      .map((broker) => parseAddress(broker.replace(/^\w+:\/\//, ''))),
);

export const BROKERS: Option<Address[]> = {
  ...BROKER_LIST,
  read(section, key) {
    const hasOnlyZooKeeper =
      section.get('zookeeperConnect') !== undefined &&
      [key, ...BROKER_LIST.aliases].every((name) => !section.get(name));
    if (!hasOnlyZooKeeper) return BROKER_LIST.read(section, key);
    const complaint = {
      cause: 'Headgate does not look brokers up in ZooKeeper',
      remedy: `name them: ${section.prefix}${key} = HOST:9092`,
    };
    return section.error('missing-key', 'zookeeperConnect', complaint);
  },
};

/** Spark's `kafkaParams`: the Java client's property names, with `bootstrap.servers` among them. */
export type KafkaParams = Readonly<Record<string, string | number | boolean>>;

export function readParams<T>(params: KafkaParams, option: Option<T>, log: Logger): Promise<Cluster<T>> {
  const read = async (section: Section): Promise<Cluster<T> | undefined> => {
    const [brokers, properties] = [
      await BROKERS.read(section, 'kafka.bootstrap.servers'),
      await option.read(section, 'kafka.*'),
    ];
    return brokers && properties && { brokers, properties };
  };
  return readFromProgram(
    'kafkaParams',
    Object.fromEntries(Object.entries(params).map(([name, value]) => [`kafka.${name}`, value])),
    read,
    log,
  );
}

export interface Cluster<Properties = ClientProperties> {
  readonly brokers: readonly Address[];
  readonly properties: Properties;
}

export async function linkSettings({ properties }: Cluster): Promise<LinkSettings> {
  const {
    'ssl.truststore.location': trustStore,
    'ssl.keystore.location': keyStore,
    'request.timeout.ms': timeoutMs,
  } = properties;
  let tls: ConnectionOptions | undefined;
  if (properties['security.protocol'].endsWith('SSL')) {
    tls = {
      ...(keyStore &&
        (await readKeyStore({
          path: keyStore,
          password: properties['ssl.keystore.password'] ?? properties['ssl.key.password'],
        }))),
      ...(trustStore && {
        ca: await readTrustStore({ path: trustStore, password: properties['ssl.truststore.password'] }),
      }),
      ...(properties['ssl.disableTLSHostnameVerification'] && { checkServerIdentity: () => undefined }),
    };
  }
  const { mechanism, username = '', password = '' } = saslOf(properties) ?? {};
  return {
    clientId: properties['client.id'].replace(/[^\w.-]/g, '_'),
    timeoutMs,
    tls,
    sasl: mechanism && { mechanism, username, password },
  };
}
