/** Flume's ThriftSourceProtocol: `append(1: event)` and `appendBatch(1: events)`, over the framed transport. */
import type { Readable } from 'node:stream';
import { HeadgateError } from '../../base/errors/error.ts';
import type { EventBatch } from '../../event/batch.ts';
import { BatchBuilder } from '../../event/builder.ts';
import { HEADERS_MAX } from '../../event/codec.ts';
import { type Headers, setHeader } from '../../event/event.ts';
import { type Encoding, MESSAGE, type MessageHead, malformed, ThriftReader, ThriftWriter, TYPE } from './protocol.ts';

const STATUSES = ['OK', 'FAILED', 'ERROR', 'UNKNOWN'] as const;
type Status = (typeof STATUSES)[number];

/** The messages of a stream. Nothing more is read while one is being handled. */
export async function* readFrames(
  input: Readable,
  bytesMax: number,
  onHeld?: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  let chunks: Buffer[] = [];
  let [held, needed] = [0, 4];
  for await (const chunk of input.iterator({ destroyOnReturn: false })) {
    chunks.push(chunk);
    for (held += chunk.length; held >= needed; ) {
      const bytes = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
      const length = bytes.readUInt32BE();
      if (length > bytesMax) {
        const cause = `a frame claims ${length} bytes, past the limit of ${bytesMax}; it must be Thrift's framed transport, with ssl set alike at both ends`;
        throw new HeadgateError('FRAME_TOO_LARGE', cause);
      }
      const isWhole = bytes.length >= 4 + length;
      chunks = [isWhole ? bytes.subarray(4 + length) : bytes];
      [held, needed] = isWhole ? [bytes.length - 4 - length, 4] : [held, 4 + length];
      if (isWhole) onHeld?.(0);
      if (isWhole) yield bytes.subarray(4, 4 + length);
    }
    onHeld?.(held);
  }
}

function readEvent(reader: ThriftReader, builder: BatchBuilder): void {
  const headers: Headers = {};
  let body: Buffer | undefined;
  reader.struct((id, type) => {
    if (id === 2 && type === TYPE.bytes) body = reader.bytes();
    if (id !== 1 || type !== TYPE.map) return id === 2 && type === TYPE.bytes;
    const { count, types } = reader.map();
    if (count > HEADERS_MAX || (count > 0 && types.some((each) => each !== TYPE.bytes)))
      throw malformed(`headers must be at most ${HEADERS_MAX} strings`);
    for (let i = 0; i < count; i++) setHeader(headers, reader.bytes().toString(), reader.bytes().toString());
    return true;
  });
  if (!body) throw malformed('an event has no body');
  builder.add(body, headers);
}

export interface ThriftCall extends MessageHead {
  readonly encoding: Encoding;
  /** Undefined for a method that the service does not have. */
  readonly batch: EventBatch | undefined;
}

export function readCall(message: Buffer): ThriftCall {
  const reader = new ThriftReader(message);
  const head = { ...reader.head(), encoding: reader.encoding };
  if (head.name !== 'append' && head.name !== 'appendBatch') return { ...head, batch: undefined };
  const builder = new BatchBuilder(message.length);
  reader.struct((id, type) => {
    if (id !== 1) return false;
    const items = type === TYPE.list ? reader.list() : { count: 1, type };
    if (items.count > 0 && items.type !== TYPE.struct) throw malformed('the argument is not events');
    for (let i = 0; i < items.count; i++) readEvent(reader, builder);
    return true;
  });
  return { ...head, batch: builder.finish() };
}

export function encodeReply(call: ThriftCall, status: Status): Buffer {
  return new ThriftWriter(call.encoding, { ...call, kind: MESSAGE.reply })
    .field(0, TYPE.i32)
    .i32(STATUSES.indexOf(status))
    .endStruct()
    .frame();
}

export function encodeUnknownMethod(call: ThriftCall): Buffer {
  const UNKNOWN_METHOD = 1;
  const writer = new ThriftWriter(call.encoding, { ...call, kind: MESSAGE.exception });
  return writer
    .field(1, TYPE.bytes)
    .bytes('the methods are append and appendBatch')
    .field(2, TYPE.i32)
    .i32(UNKNOWN_METHOD)
    .endStruct()
    .frame();
}

export function encodeAppendBatch(encoding: Encoding, sequence: number, batch: EventBatch): Buffer {
  const writer = new ThriftWriter(encoding, { name: 'appendBatch', kind: MESSAGE.call, sequence });
  writer.field(1, TYPE.list).list(TYPE.struct, batch.count);
  for (const { headers, body } of batch) {
    const pairs = Object.entries(headers);
    writer.field(1, TYPE.map).mapOfStrings(pairs.length);
    for (const [name, value] of pairs) writer.bytes(name).bytes(value);
    writer.field(2, TYPE.bytes).bytes(body).endStruct();
  }
  return writer.endStruct().frame();
}

export function readStatus(message: Buffer): Status {
  const reader = new ThriftReader(message);
  let status: Status = 'ERROR';
  if (reader.head().kind !== MESSAGE.reply) return status;
  reader.struct((id, type) => {
    if (id !== 0 || type !== TYPE.i32) return false;
    status = STATUSES[reader.i32()] ?? 'UNKNOWN';
    return true;
  });
  return status;
}

export const KERBEROS_REFUSAL = {
  cause: 'Headgate does not do Kerberos',
  remedy: 'remove the Kerberos keys and use TLS with client certificates, or keep Flume for this hop',
};
