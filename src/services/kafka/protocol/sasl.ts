/** The client's side of SASL's PLAIN and SCRAM. */
import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';

export const SASL_MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'] as const;

export interface Credentials {
  readonly mechanism: (typeof SASL_MECHANISMS)[number];
  readonly username: string;
  readonly password: string;
}

/** Kafka's own bounds. */
const [ITERATIONS_MIN, ITERATIONS_MAX] = [4096, 16_384];

const fieldOf = (message: string, name: string): string =>
  message
    .split(',')
    .find((field) => field.startsWith(`${name}=`))
    ?.slice(2) ?? '';

/** `exchange` sends a token and gives the broker's. */
export async function authenticate(
  { mechanism, username, password }: Credentials,
  exchange: (token: string) => Promise<string>,
): Promise<void> {
  if (mechanism === 'PLAIN') return void (await exchange(`\0${username}\0${password}`));
  const digest = mechanism === 'SCRAM-SHA-256' ? 'sha256' : 'sha512';
  const hmac = (key: Buffer, text: string): Buffer => createHmac(digest, key).update(text).digest();
  const nonce = randomBytes(24).toString('base64url');
  const first = `n=${username.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=${nonce}`;
  const challenge = await exchange(`n,,${first}`);
  const iterations = Number(fieldOf(challenge, 'i'));
  if (!fieldOf(challenge, 'r').startsWith(nonce) || !(iterations >= ITERATIONS_MIN && iterations <= ITERATIONS_MAX))
    throw new Error("authentication failed: the broker's challenge is not valid");

  const salt = Buffer.from(fieldOf(challenge, 's'), 'base64');
  const salted = await promisify(pbkdf2)(password, salt, iterations, createHash(digest).digest().length, digest);
  const [clientKey, last] = [hmac(salted, 'Client Key'), `c=biws,r=${fieldOf(challenge, 'r')}`];
  const transcript = [first, challenge, last].join();
  const signature = hmac(createHash(digest).update(clientKey).digest(), transcript);
  const proof = Buffer.from(clientKey.map((byte, i) => byte ^ (signature[i] as number)));
  const verifier = fieldOf(await exchange(`${last},p=${proof.toString('base64')}`), 'v');
  if (verifier !== hmac(hmac(salted, 'Server Key'), transcript).toString('base64'))
    throw new Error('authentication failed: the broker does not know the password');
}
