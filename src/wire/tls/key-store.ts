import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { codeOf, HeadgateError, messageOf } from '../../base/errors/error.ts';
import { Charset, detectCharset } from '../../base/text/charset.ts';

const JKS_MAGIC = 0xfeedfeed;

export interface StoreFile {
  readonly path: string;
  readonly password: string | undefined;
  /** The settings to check if it cannot be opened, when they are not Flume's keys. */
  readonly toCheck?: string;
}

/** The format is told by the content, so a wrong `keystore-type` does no harm. */
async function open<T>(
  role: string,
  { path, toCheck = `${role}-password` }: StoreFile,
  use: (bytes: Buffer, pem: string | undefined) => Promise<T>,
): Promise<T> {
  try {
    const bytes = await readFile(path);
    const { charset, markBytes } = detectCharset(bytes, Charset.UTF_8);
    const text = charset.decode(bytes.subarray(markBytes));
    return await use(bytes, text.includes('-----BEGIN ') ? text : undefined);
  } catch (cause) {
    const remedy =
      codeOf(cause) === 'ENOENT' ? 'check the path' : `check ${toCheck}, and that the file is JKS, PKCS#12 or PEM`;
    throw new HeadgateError('INVALID_CONFIG', `cannot use the ${role} ${path}: ${messageOf(cause)}; ${remedy}`);
  }
}

/** The first private key, and the certificates, of a JKS or PKCS#12 file, as PEM. */
async function unpack(
  bytes: Buffer,
  password = '',
): Promise<{ key: string | undefined; chain: string[]; trusted: string[] }> {
  if (bytes.readUInt32BE(0) === JKS_MAGIC) {
    const entries: { ca?: string; key?: string; cert?: string }[] = Object.values(
      (await import('jks-js')).default.toPem(bytes, password),
    );
    const own = entries.find(({ key }) => key);
    return { key: own?.key, chain: [own?.cert ?? ''], trusted: entries.flatMap(({ ca, cert }) => ca ?? cert ?? []) };
  }
  const { asn1, pem, pkcs12, pki } = (await import('node-forge')).default;
  const bags = pkcs12
    .pkcs12FromAsn1(asn1.fromDer(bytes.toString('binary')), password)
    .safeContents.flatMap(({ safeBags }) => safeBags);
  // What is not RSA comes unparsed.
  const raw = (type: string, content: Parameters<typeof asn1.toDer>[0]): string =>
    pem.encode({ type, body: asn1.toDer(content).getBytes() });
  const chain = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .map((bag) => (bag.cert ? pki.certificateToPem(bag.cert) : raw('CERTIFICATE', bag.asn1)));
  const keyBag = bags.find(({ type }) => type === pki.oids.pkcs8ShroudedKeyBag);
  return {
    key: keyBag && (keyBag.key ? pki.privateKeyToPem(keyBag.key) : raw('PRIVATE KEY', keyBag.asn1)),
    chain,
    trusted: chain,
  };
}

/** Our own key and certificate. A PEM file holds both, unless `keyPath` names the key's. */
export function readKeyStore(file: StoreFile, keyPath?: string): Promise<SecureContextOptions> {
  return open('keystore', file, async (bytes, pem) => {
    const usable = (options: SecureContextOptions): SecureContextOptions => createSecureContext(options) && options;
    const passphrase = file.password;
    if (pem) return usable({ cert: pem, key: keyPath ? await readFile(keyPath) : pem, passphrase });
    if (bytes.readUInt32BE(0) !== JKS_MAGIC) {
      try {
        return usable({ pfx: bytes, passphrase });
      } catch (error) {
        // Java 8 wrote PKCS#12 with ciphers that OpenSSL 3 has dropped.
        if (codeOf(error) !== 'ERR_CRYPTO_UNSUPPORTED_OPERATION' && !/unsupported/i.test(messageOf(error))) throw error;
      }
    }
    const { key, chain } = await unpack(bytes, passphrase);
    if (!key) throw new Error('it holds no private key');
    return usable({ key, cert: chain.join('') });
  });
}

/** The certificates to trust, as PEM. */
export function readTrustStore(file: StoreFile): Promise<string[]> {
  return open('truststore', file, async (bytes, pem) => {
    const certificates = pem ? [pem] : (await unpack(bytes, file.password)).trusted;
    if (certificates.length === 0) throw new Error('it holds no certificate');
    return certificates;
  });
}
