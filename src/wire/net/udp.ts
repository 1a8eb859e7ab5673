import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { Address } from './address.ts';
import { listenError } from './listen.ts';

/** Room for a burst while the event loop is busy. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 8 * 1024 * 1024;

export async function bindUdp(address: Address): Promise<{ socket: Socket; address: Address }> {
  const socket = createSocket({ type: address.host.includes(':') ? 'udp6' : 'udp4' });
  try {
    await once(socket.bind(address.port, address.host), 'listening');
  } catch (error) {
    socket.close();
    throw listenError(address, error);
  }
  try {
    socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
  } catch {
    // Some systems refuse a size above their limit, and then keep their default.
  }
  const bound = socket.address();
  return { socket, address: { host: bound.address, port: bound.port } };
}
