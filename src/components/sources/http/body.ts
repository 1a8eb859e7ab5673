/** A request's body: read and inflated within a limit, and within the memory that all connections share. */
import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { holdingFor, type SourceContext } from '../source.ts';

/** A request that is not taken, with the status that its sender gets. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const tooLarge = (what: string, bytesMax: number): Refusal =>
  new Refusal(413, `${what} is larger than ${bytesMax} bytes; send less at once`);

async function collect(stream: Readable, what: string, bytesMax: number, context: SourceContext): Promise<Buffer> {
  const holding = holdingFor(stream, context);
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      if (length > bytesMax) throw tooLarge(what, bytesMax);
      chunks.push(chunk);
      holding.set(length);
    }
    return Buffer.concat(chunks, length);
  } finally {
    holding.close();
  }
}

export async function readBody(request: IncomingMessage, bytesMax: number, context: SourceContext): Promise<Buffer> {
  if (Number(request.headers['content-length']) > bytesMax) throw tooLarge('the body', bytesMax);
  return collect(request, 'the body', bytesMax, context);
}

/** For a body that should be text. No text starts as gzip does, so that is known even if it is not declared. */
function inflaterFor(body: Buffer, encoding: string) {
  const options = { chunkSize: 256 * 1024 };
  const start = body.length >= 2 ? body.readUInt16BE() : 0;
  if (start === 0x1f8b || encoding === 'gzip' || encoding === 'x-gzip') return createGunzip(options);
  // Senders disagree on whether deflate has zlib's header.
  if (encoding === 'deflate')
    return (start & 0x0f00) === 0x0800 && start % 31 === 0 ? createInflate(options) : createInflateRaw(options);
  if (!/^(?:br|zstd|compress|snappy|lz4)$/.test(encoding)) return undefined; // Some senders put a charset there.
  throw new Refusal(415, `the body is compressed with ${encoding}; use gzip, deflate or no compression`);
}

export async function inflate(
  body: Buffer,
  { headers }: IncomingMessage,
  bytesMax: number,
  context: SourceContext,
): Promise<Buffer> {
  const inflater = inflaterFor(body, headers['content-encoding']?.toLowerCase() ?? '');
  if (!inflater) return body;
  const damaged = (cause: string): Refusal =>
    new Refusal(400, `the body cannot be inflated (${cause}); check it against its Content-Encoding`);
  const inflated = await collect(inflater.end(body), 'the inflated body', bytesMax, context)
    .catch((error) => {
      if (error instanceof Refusal) throw error;
      const isDamaged = codeOf(error)?.startsWith('Z_');
      throw isDamaged ? damaged(messageOf(error)) : new Refusal(503, 'too much is being received; try again');
    })
    .finally(() => inflater.destroy());
  if (inflater.bytesWritten < body.length) throw damaged('other bytes follow its end');
  return inflated;
}
