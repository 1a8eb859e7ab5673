/**
 * The order of TLS and deflate when both are on. Flume up to 1.9 compresses and then encrypts. From 1.10 it does the
 * opposite, so zlib is outermost; then the Link above sees a plain, secure stream.
 */
import { connect, isIP, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { type ConnectionOptions, connect as connectTls, type TlsOptions } from 'node:tls';
import { constants, createDeflate, createInflate, type Deflate, type Inflate } from 'node:zlib';
import type { Address } from '../net/address.ts';
import { acceptTls } from '../net/tcp-server.ts';

const ZLIB_CHUNK_BYTES = 64 * 1024;
const ZLIB_FIRST_BYTE = 0x78;
const TLS_FIRST_BYTE = 0x16;

/** Peers close without ending their zlib stream, which is no error. */
export const newInflater = (): Inflate =>
  createInflate({ chunkSize: ZLIB_CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
export const newDeflater = (level: number): Deflate =>
  createDeflate({ level, chunkSize: ZLIB_CHUNK_BYTES, flush: constants.Z_SYNC_FLUSH });

/** A connection for a Link, and the compression that is still the Link's to do. */
export interface Layered {
  readonly socket: Socket;
  readonly deflateLevel: number | undefined;
}

function throughZlib(socket: Socket, level: number): Duplex {
  const writable = newDeflater(level);
  writable.pipe(socket);
  const stream = Duplex.from({ readable: socket.pipe(newInflater()), writable });
  socket.on('error', (error) => stream.destroy(error));
  return stream.on('error', () => socket.destroy()).on('close', () => socket.destroySoon());
}

function firstByte(socket: Socket): Promise<number | undefined> {
  return new Promise((resolve) => {
    socket.once('close', () => resolve(undefined));
    socket.once('readable', () => {
      const chunk: Buffer | null = socket.read();
      if (chunk) socket.unshift(chunk);
      resolve(chunk?.[0]);
    });
  });
}

/** The server takes either order, and tells them apart by the first byte. Gives undefined if the peer just left. */
export async function acceptLayers(
  socket: Socket,
  tls: TlsOptions | undefined,
  deflateLevel: number | undefined,
): Promise<Layered | undefined> {
  if (!tls) return { socket, deflateLevel };
  const first = await firstByte(socket);
  if (first === undefined) return undefined;
  if (first === TLS_FIRST_BYTE) return { socket: await acceptTls(socket, tls), deflateLevel };
  if (first === ZLIB_FIRST_BYTE && deflateLevel !== undefined) {
    return { socket: await acceptTls(throughZlib(socket, deflateLevel), tls), deflateLevel: undefined };
  }
  throw new Error(
    'it does not speak TLS, which is on at this end; set ssl and compression-type to the same values at both ends',
  );
}

export interface ClientLayers {
  readonly deflateLevel?: number | undefined;
  readonly tls?: ConnectionOptions | undefined;
  readonly isZlibOutermost?: boolean | undefined;
}

export function connectLayers(address: Address, { deflateLevel, tls, isZlibOutermost }: ClientLayers): Layered {
  // Half-open, or the socket would close while the peer's last replies are still being inflated.
  const socket = connect({
    ...address,
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 30_000,
  });
  if (!tls) return { socket, deflateLevel };
  const outer = isZlibOutermost && deflateLevel !== undefined ? throughZlib(socket, deflateLevel) : undefined;
  const secure = connectTls({
    ...tls,
    socket: outer ?? socket,
    host: address.host,
    servername: isIP(address.host) ? undefined : address.host,
  });
  secure.on('close', () => socket.destroy());
  return { socket: secure, deflateLevel: outer ? undefined : deflateLevel };
}
