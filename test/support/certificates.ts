import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import forge from 'node-forge';
import { tempDir } from './files.ts';

function selfSigned(name: string) {
  const encoding = { format: 'pem', type: 'pkcs1' };
  const { privateKey, publicKey } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    privateKeyEncoding: encoding,
    publicKeyEncoding: encoding,
  });
  const [certificate, key] = [forge.pki.createCertificate(), forge.pki.privateKeyFromPem(privateKey)];
  certificate.publicKey = forge.pki.publicKeyFromPem(publicKey);
  Object.assign(certificate.validity, {
    notBefore: new Date(Date.now() - 86_400_000),
    notAfter: new Date(Date.now() + 86_400_000),
  });
  for (const set of ['setSubject', 'setIssuer']) certificate[set]([{ name: 'commonName', value: name }]);
  certificate.sign(key, forge.md.sha256.create());
  const pkcs12 = forge.asn1
    .toDer(forge.pkcs12.toPkcs12Asn1(key, [certificate], 'secret', { algorithm: '3des' }))
    .getBytes();
  const cert = forge.pki.certificateToPem(certificate);
  return {
    [`${name}.crt`]: cert,
    [`${name}.key`]: privateKey,
    [`${name}.pem`]: cert + privateKey,
    [`${name}.p12`]: Buffer.from(pkcs12, 'binary'),
  };
}

let made;

/** For each of `localhost` and `client`: NAME.crt, NAME.key, both in NAME.pem, and NAME.p12 with the password "secret". */
export function certificates() {
  made ??= { ...selfSigned('localhost'), ...selfSigned('client') };
  const directory = tempDir(made);
  return (name: string) => join(directory, name);
}
