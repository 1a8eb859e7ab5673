/** The handshake of the Avro specification, as values. It leads each message until one has succeeded. */
import avsc from 'avsc';
import type { AvroReader } from '../../base/avro/reader.ts';
import { readValue, Skipper } from '../../base/avro/schema.ts';
import { Protocol } from './protocol.ts';

export interface HandshakeRequest {
  readonly clientHash: Buffer;
  readonly clientProtocol: string | null;
  readonly serverHash: Buffer;
}

export interface HandshakeResponse {
  readonly match: 'BOTH' | 'CLIENT' | 'NONE';
  readonly serverProtocol: string | null;
  readonly serverHash: Buffer | null;
}

const MD5 = { type: 'fixed', name: 'MD5', size: 16 } as const;
const META = avsc.Type.forSchema(['null', { type: 'map', values: 'bytes' }]);

const REQUEST = avsc.Type.forSchema({
  type: 'record',
  name: 'HandshakeRequest',
  fields: [
    { name: 'clientHash', type: MD5 },
    { name: 'clientProtocol', type: ['null', 'string'] },
    { name: 'serverHash', type: 'MD5' },
  ],
});

const RESPONSE = avsc.Type.forSchema({
  type: 'record',
  name: 'HandshakeResponse',
  fields: [
    { name: 'match', type: { type: 'enum', name: 'HandshakeMatch', symbols: ['BOTH', 'CLIENT', 'NONE'] } },
    { name: 'serverProtocol', type: ['null', 'string'] },
    { name: 'serverHash', type: ['null', MD5] },
  ],
});

// Both records end in a field `meta`. It is passed over rather than decoded, since a peer could make it huge.
const NO_META = META.toBuffer(null);

function readWithoutMeta<T>(reader: AvroReader, type: avsc.Type): T {
  const value = readValue<T>(reader, type);
  new Skipper(reader).skip(META);
  return value;
}

export const readHandshakeRequest = (reader: AvroReader): HandshakeRequest => readWithoutMeta(reader, REQUEST);
export const readHandshakeResponse = (reader: AvroReader): HandshakeResponse => readWithoutMeta(reader, RESPONSE);
export const encodeHandshakeRequest = (request: HandshakeRequest): Buffer[] => [REQUEST.toBuffer(request), NO_META];
export const encodeHandshakeResponse = (reply: HandshakeResponse): Buffer[] => [RESPONSE.toBuffer(reply), NO_META];

/** A client whose protocol was forgotten is simply asked for it again. */
const CACHED_PROTOCOLS_MAX = 64;

/** The two protocols of a connection whose handshake has succeeded. */
export interface Agreement {
  readonly theirs: Protocol;
  readonly ours: Protocol;
}

/** The server's side, shared by all its connections. */
export class Handshaker {
  readonly #ours: readonly [Protocol, ...Protocol[]];
  readonly #known = new Map<string, Protocol>();

  /** `ours` is one protocol under each of its names. A client is answered in the one that it uses. */
  constructor(ours: readonly [Protocol, ...Protocol[]]) {
    this.#ours = ours;
  }

  /** The answer that tells a client our protocol and lets its call stand. */
  introduction(ours = this.#ours[0]): HandshakeResponse {
    return { match: 'CLIENT', serverProtocol: ours.text, serverHash: ours.hash };
  }

  answer(request: HandshakeRequest): { response: HandshakeResponse; agreement?: Agreement } {
    const theirs = this.#identify(request);
    const ours = this.#ours.find(({ name }) => name === theirs?.name) ?? this.#ours[0];
    if (!theirs) return { response: { ...this.introduction(ours), match: 'NONE' } };
    const response: HandshakeResponse = request.serverHash.equals(ours.hash)
      ? { match: 'BOTH', serverProtocol: null, serverHash: null }
      : this.introduction(ours);
    return { response, agreement: { theirs, ours } };
  }

  #identify({ clientHash, clientProtocol }: HandshakeRequest): Protocol | undefined {
    const key = clientHash.toString('hex');
    const known = this.#ours.find(({ hash }) => hash.equals(clientHash)) ?? this.#known.get(key);
    if (clientProtocol === null || clientProtocol === known?.text) return known;
    const protocol = new Protocol(clientProtocol);
    // The first text under a hash stays, so that one client cannot change how another's bytes are read.
    if (known) return protocol;
    this.#known.set(key, protocol);
    for (const oldest of this.#known.keys()) {
      if (this.#known.size > CACHED_PROTOCOLS_MAX) this.#known.delete(oldest);
    }
    return protocol;
  }
}
