/**
 * What surrounds the values of a call, after any handshake.
 *
 *     request: metadata (map<bytes>) | message name | parameters
 *     reply:   metadata | is it an error? | the response, or a union whose branch 0 is the error's text
 */
import type { AvroReader } from '../../base/avro/reader.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { HeadgateError } from '../../base/errors/error.ts';

const NO_METADATA = 0;
const FALSE = 0;
const TRUE = 1;
const TEXT_BRANCH = 0;
const PEER_TEXT_MAX = 1000;

export const SUCCESS = Buffer.of(NO_METADATA, FALSE);

export function encodeRequestHead(name: string): Buffer {
  return new AvroWriter().int(NO_METADATA).string(name).finish();
}

export function encodeFailure(message: string): Buffer {
  return new AvroWriter()
    .raw(Buffer.of(NO_METADATA, TRUE, TEXT_BRANCH))
    .string(message)
    .finish();
}

/** An empty name is a ping. */
export function readRequest(reader: AvroReader): { name: string; parameters: Buffer } {
  skipMetadata(reader);
  return { name: readPeerText(reader), parameters: reader.buffer.subarray(reader.position) };
}

/** Returns the response, or throws the peer's error. */
export function readReply(reader: AvroReader): Buffer {
  skipMetadata(reader);
  if (!reader.boolean()) return reader.buffer.subarray(reader.position);
  const text = reader.int() === TEXT_BRANCH ? readPeerText(reader) : 'an error of a type that we do not know';
  // Our own server puts this code first, so that our sink knows to send less.
  throw new HeadgateError(
    text.startsWith('FRAME_TOO_LARGE: ') ? 'FRAME_TOO_LARGE' : 'REMOTE_ERROR',
    `the peer answered: ${text}`,
  );
}

/** Cut short, since it may end up in a log. */
function readPeerText(reader: AvroReader): string {
  return reader.bytes().toString('utf8', 0, PEER_TEXT_MAX);
}

function skipMetadata(reader: AvroReader): void {
  for (let count = reader.blockCount(); count > 0; count = count > 1 ? count - 1 : reader.blockCount()) {
    reader.skipBytes();
    reader.skipBytes();
  }
}
