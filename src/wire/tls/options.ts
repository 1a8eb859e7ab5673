/** Flume's TLS keys, for servers and for clients. */
import {
  type ConnectionOptions,
  getCiphers,
  type SecureContextOptions,
  type SecureVersion,
  type TlsOptions,
} from 'node:tls';
import { HeadgateError } from '../../base/errors/error.ts';
import { type Option, type OptionValues, opt } from '../../config/options.ts';
import type { Section } from '../../config/section.ts';
import { readKeyStore, readTrustStore } from './key-store.ts';

/** A key that falls back, as in Flume, on a system property and then on an environment variable. */
function withGlobal(
  doc: string,
  property: string,
  variable: string,
  aliases: string[] = [],
): Option<string | undefined> {
  const own = opt.optional(
    opt.string({ doc: `${doc} Else \`-D${property}\`, or \`FLUME_SSL_${variable}\`.`, aliases }),
  );
  return {
    ...own,
    read: async (section, key) => (await own.read(section, key)) ?? section.global(property, `FLUME_SSL_${variable}`),
  };
}

const COMMON = {
  ssl: opt.boolean({ doc: 'Use TLS.', default: false, aliases: ['enableSSL'] }),
  keystore: withGlobal('Our key and certificate, as JKS, PKCS#12 or PEM.', 'javax.net.ssl.keyStore', 'KEYSTORE_PATH'),
  'keystore-password': withGlobal('Its password.', 'javax.net.ssl.keyStorePassword', 'KEYSTORE_PASSWORD', [
    'keystorePassword',
  ]),
  'keystore-key': opt.optional(
    opt.string({ doc: 'A PEM file with the private key, if `keystore` holds only the certificate.' }),
  ),
  truststore: withGlobal("The certificates that vouch for the peer's.", 'javax.net.ssl.trustStore', 'TRUSTSTORE_PATH'),
  'truststore-password': withGlobal('Its password.', 'javax.net.ssl.trustStorePassword', 'TRUSTSTORE_PASSWORD'),
  'include-protocols': withGlobal(
    'Of TLSv1.2 and TLSv1.3, those to allow.',
    'flume.ssl.include.protocols',
    'INCLUDE_PROTOCOLS',
  ),
  'exclude-protocols': withGlobal('Those to refuse.', 'flume.ssl.exclude.protocols', 'EXCLUDE_PROTOCOLS', [
    'excludeProtocols',
  ]),
  'include-cipher-suites': withGlobal(
    "Suites to allow, by Java's names.",
    'flume.ssl.include.cipherSuites',
    'INCLUDE_CIPHERSUITES',
  ),
  'exclude-cipher-suites': withGlobal('Suites to refuse.', 'flume.ssl.exclude.cipherSuites', 'EXCLUDE_CIPHERSUITES'),
};

export const TLS_SERVER_OPTIONS = {
  ...COMMON,
  'require-client-cert': opt.boolean({
    doc: 'Accept only clients whose certificate `truststore` vouches for.',
    default: false,
  }),
};

export const TLS_CLIENT_OPTIONS = {
  ...COMMON,
  'trust-all-certs': opt.boolean({ doc: "Do not check the server's certificate at all.", default: false }),
  'verify-hostname': opt.optional(
    opt.boolean({
      doc: 'Check that the certificate names the host. By default only without a `truststore`, since Flume never does.',
    }),
  ),
};

const { ssl: _ssl, ...WITHOUT_SWITCH } = TLS_CLIENT_OPTIONS;

/** For a client whose URL says whether to use TLS. */
export const URL_TLS_OPTIONS = WITHOUT_SWITCH;

export function urlTlsOptions(
  url: URL,
  options: OptionValues<typeof URL_TLS_OPTIONS>,
): Promise<ConnectionOptions | undefined> {
  return tlsClientOptions({
    ...options,
    ssl: url.protocol.endsWith('s:'),
    'verify-hostname': options['verify-hostname'] ?? true,
  });
}

/** A store's format is told by its content. */
export const TLS_IGNORED = ['keystore-type', 'truststore-type'];

type ServerValues = OptionValues<typeof TLS_SERVER_OPTIONS>;

export function checkTlsServer(options: ServerValues, problems: Pick<Section, 'error'>): void {
  const need = (key: string, cause: string, remedy: string): undefined =>
    problems.error('missing-key', key, { cause, remedy });
  if (options.ssl && !options.keystore) need('keystore', 'ssl needs a keystore', 'name a JKS, PKCS#12 or PEM file');
  if (!options['require-client-cert']) return;
  if (!options.ssl) need('ssl', 'require-client-cert needs ssl', 'set ssl = true');
  if (!options.truststore)
    need('truststore', 'require-client-cert needs a truststore', "name a file with the clients' authority");
}

export async function tlsServerOptions(options: ServerValues): Promise<TlsOptions | undefined> {
  if (!options.ssl) return undefined;
  const isMutual = options['require-client-cert'];
  return { ...(await contextOptions(options, isMutual)), requestCert: isMutual, rejectUnauthorized: isMutual };
}

export async function tlsClientOptions(
  options: OptionValues<typeof TLS_CLIENT_OPTIONS>,
): Promise<ConnectionOptions | undefined> {
  if (!options.ssl) return undefined;
  const checksName = options['verify-hostname'] ?? options.truststore === undefined;
  return {
    ...(await contextOptions(options, !options['trust-all-certs'])),
    rejectUnauthorized: !options['trust-all-certs'],
    ...(!checksName && { checkServerIdentity: () => undefined }),
  };
}

async function contextOptions(
  options: OptionValues<typeof COMMON>,
  checksPeer: boolean,
): Promise<SecureContextOptions> {
  const { keystore, truststore } = options;
  const allowed = <T extends string>(
    what: 'protocols' | 'cipher-suites',
    all: T[],
    ourName: (name: string) => string,
  ): T[] => {
    const [include, exclude] = [options[`include-${what}`], options[`exclude-${what}`]].map((list) =>
      list?.split(/[\s,]+/).map(ourName),
    );
    const left = all.filter((name) => (include?.includes(name) ?? true) && !exclude?.includes(name));
    if (left.length > 0) return left;
    throw new HeadgateError(
      'INVALID_CONFIG',
      `include-${what} and exclude-${what} leave nothing that is still safe to use; allow more`,
    );
  };
  const versions = allowed<SecureVersion>('protocols', ['TLSv1.2', 'TLSv1.3'], String);
  const choosesSuites = options['include-cipher-suites'] ?? options['exclude-cipher-suites'];
  const known = getCiphers()
    .map((name) => name.toUpperCase())
    .filter((name) => !/PSK|SRP/.test(name));
  const suites = choosesSuites ? allowed('cipher-suites', known, openSslName) : undefined;
  const isOf13 = (suite: string): boolean => suite.startsWith('TLS_');
  const usable = versions.filter(
    (version) => suites?.some((suite) => isOf13(suite) === (version === 'TLSv1.3')) ?? true,
  );
  if (usable.length === 0) {
    throw new HeadgateError(
      'INVALID_CONFIG',
      `none of the allowed cipher suites works with ${versions[0]}, the only allowed protocol; allow more of either`,
    );
  }
  return {
    ...(keystore &&
      (await readKeyStore({ path: keystore, password: options['keystore-password'] }, options['keystore-key']))),
    // As in Java, a certificate in the truststore is trusted even if it is not a root.
    ...(truststore &&
      checksPeer && {
        ca: await readTrustStore({ path: truststore, password: options['truststore-password'] }),
        allowPartialTrustChain: true,
      }),
    minVersion: usable[0],
    maxVersion: usable.at(-1),
    ciphers: suites?.join(':'),
  };
}

/** TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256 is ECDHE-RSA-AES128-GCM-SHA256. The suites of TLS 1.3 keep their names. */
function openSslName(name: string): string {
  if (!name.includes('_WITH_')) return name;
  return name
    .replace(/^(?:TLS|SSL)_(?:RSA_WITH_)?|WITH_|CBC_|(?<=POLY1305)_SHA256/g, '')
    .replace(/AES_(\d+)/, 'AES$1')
    .replaceAll('_', '-');
}
