/** A client for Avro RPC that shares no code with ours: values go through avro-js, and each byte is under the test's control. */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import avro from 'avro-js';
import { onTestFinished } from 'vitest';
import { inProject } from './files.ts';

const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const MD5 = { type: 'fixed', name: 'MD5', size: 16 };
const META = { type: 'map', values: 'bytes' };

export const EVENT = record('Event', { headers: { type: 'map', values: 'string' }, body: 'bytes' });
export const EVENTS = { type: 'array', items: EVENT };
const STATUS = { type: 'enum', name: 'Status', symbols: ['OK', 'FAILED', 'UNKNOWN'] };
const NULL = { type: 'null' };
const PULLED = record('Pulled', { errorMsg: 'string', sequenceNumber: 'string', events: EVENTS });
const REQUEST = record('Request', {
  clientHash: MD5,
  clientProtocol: ['null', 'string'],
  serverHash: 'MD5',
  meta: ['null', META],
});
const RESPONSE = record('Response', {
  match: { type: 'enum', name: 'Match', symbols: ['BOTH', 'CLIENT', 'NONE'] },
  serverProtocol: ['null', 'string'],
  serverHash: ['null', MD5],
  meta: ['null', META],
});

const types = new Map();
const typeOf = (schema) => types.get(schema) ?? types.set(schema, avro.parse(schema)).get(schema);
export const encode = (schema, value) => Buffer.from(typeOf(schema).toBuffer(value));
export const decode = (schema, bytes) => typeOf(schema).fromBuffer(bytes);

export const protocolOf = (file) => JSON.parse(readFileSync(inProject(`avro/${file}.avpr`), 'utf8'));

export function int32(...values) {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [i, value] of values.entries()) bytes.writeInt32BE(value, 4 * i);
  return bytes;
}

export const frame = (serial, ...buffers) =>
  Buffer.concat([int32(serial, buffers.length), ...buffers.flatMap((buffer) => [int32(buffer.length), buffer])]);

export const request = (name, parameters = Buffer.alloc(0)) =>
  Buffer.concat([Buffer.of(0), encode('string', name), parameters]);

export function handshake(protocol, { withText = true, serverHash = Buffer.alloc(16) } = {}) {
  // Printed as no server of ours prints it, so that its hash is a stranger's.
  const text = JSON.stringify(protocol, null, 1);
  const clientHash = createHash('md5').update(text).digest();
  return encode(REQUEST, { clientHash, clientProtocol: withText ? { string: text } : null, serverHash, meta: null });
}

export function readHandshake(reply) {
  const { value, offset } = typeOf(RESPONSE).decode(reply);
  return {
    match: value.match,
    protocol: value.serverProtocol?.string,
    hash: value.serverHash?.MD5,
    rest: reply.subarray(offset),
  };
}

export function readReply(reply, schema = STATUS) {
  if (reply[1] === 1) throw new Error(decode(['string'], reply.subarray(2)).string);
  return decode(schema, reply.subarray(2));
}

/** Connects. With a protocol, it also shakes hands. */
export async function rawPeer(address, protocol = undefined) {
  const socket = connect({ ...address, noDelay: true });
  onTestFinished(() => void socket.destroy());
  const closed = new Promise((resolve) => socket.on('error', () => undefined).on('close', resolve));
  await once(socket, 'connect');

  const waiting = new Map();
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    // Our server sends each message as one buffer.
    while (pending.length >= 12 && pending.length >= 12 + pending.readInt32BE(8)) {
      const end = 12 + pending.readInt32BE(8);
      waiting.get(pending.readInt32BE(0))?.(pending.subarray(12, end));
      pending = pending.subarray(end);
    }
  });

  let nextSerial = 1;
  const replyTo = (serial) => new Promise<Buffer>((resolve) => waiting.set(serial, resolve));
  const exchange = (...buffers) => {
    socket.write(frame(nextSerial, ...buffers));
    return replyTo(nextSerial++);
  };
  const call = async (name, parameters, schema = STATUS) =>
    readReply(await exchange(request(name, parameters)), schema);
  if (protocol) await exchange(handshake(protocol), request(''));
  return {
    socket,
    closed,
    replyTo,
    exchange,
    call,
    /** Answered once the server has read every call before it. */
    ping: () => exchange(request('')),
    appendBatch: (events) => call('appendBatch', encode(EVENTS, events)),
    getEventBatch: (n = 1000) => call('getEventBatch', encode('int', n), PULLED),
    ack: (sequenceNumber) => call('ack', encode('string', sequenceNumber), NULL),
    nack: (sequenceNumber) => call('nack', encode('string', sequenceNumber), NULL),
  };
}

export const rawSender = (address) => rawPeer(address, protocolOf('flume'));
export const rawPoller = (address) => rawPeer(address, protocolOf('spark'));
