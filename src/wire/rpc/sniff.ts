import { HeadgateError } from '../../base/errors/error.ts';
import { BUFFERS_MAX, FRAME_HEADER_BYTES } from './framing.ts';

/** What the first bytes of a connection look like. */
export type Appearance = 'avro' | 'deflate' | 'tls' | 'http' | 'text' | 'unknown';

const HTTP_START = /^(?:GET |PUT |POST |HEAD |PATCH |DELETE |OPTIONS |CONNECT |TRACE |PRI \*|HTTP\/)/;
const TEXT = /^(?:[^\p{Cc}]|[\t\r\n])+$/u;
const TLS_HANDSHAKE = 0x16;
const TLS_ALERT = 0x15;

/** Gives undefined while the bytes are too few to tell. */
export function sniff(start: Buffer, ended: boolean): Appearance | undefined {
  const head = start.subarray(0, 64);
  const whole = head.length >= FRAME_HEADER_BYTES;
  const count = whole ? head.readUInt32BE(4) : Number.NaN;
  // A serial may be any number, so a modest count of buffers outweighs whatever the first bytes resemble.
  if (count >= 1 && count < 65_536 && !isUsualZlibHeader(head)) return 'avro';
  if (!whole && !ended && !(head.at(-1) === 0x0a && head[0] !== 0)) return undefined;

  if ((head[0] === TLS_HANDSHAKE || head[0] === TLS_ALERT) && head[1] === 0x03) return 'tls';
  const text = head.toString();
  if (HTTP_START.test(text)) return 'http';
  if (TEXT.test(text)) return 'text';
  if (isZlibHeader(head)) return 'deflate';
  if (!whole && !ended) return undefined;
  return count <= BUFFERS_MAX ? 'avro' : 'unknown';
}

function isZlibHeader(head: Buffer): boolean {
  return head.length >= 2 && ((head[0] as number) & 0x8f) === 0x08 && head.readUInt16BE(0) % 31 === 0;
}

/** Deflating the zeros of a first frame can give zeros, which would pass for a small count. */
function isUsualZlibHeader(head: Buffer): boolean {
  return head[0] === 0x78 && isZlibHeader(head);
}

const EXPLANATIONS: Readonly<Record<Appearance, string>> = {
  avro: 'it sent plain Avro RPC, but deflate is on at this end; set compression-type to the same value at both ends',
  deflate: 'it sent deflate, which is off at this end; set compression-type to the same value at both ends',
  tls: 'it speaks TLS, which is off at this end; set ssl to the same value at both ends',
  http: 'it speaks HTTP, not Avro RPC; check the port number',
  text: 'it sent plain text, not Avro RPC; check the port number, or send lines with "headgate send"',
  unknown: "its bytes are not Avro RPC; check the port number, and that it uses Avro's Netty transport",
};

export class ForeignBytesError extends HeadgateError {
  readonly appearance: Appearance;

  constructor(appearance: Appearance) {
    super('NOT_AVRO_RPC', EXPLANATIONS[appearance]);
    this.appearance = appearance;
  }
}
