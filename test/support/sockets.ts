import { createSocket } from 'node:dgram';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

/** Writes, closes its side, and gives what the server answered. */
export const sendTcp = (address, data, open = connect) => text(open(address).end(data));

export async function sendUdp({ host, port }, ...datagrams) {
  const socket = createSocket('udp4');
  for (const datagram of datagrams) await new Promise((resolve) => socket.send(datagram, port, host, resolve));
  socket.close();
}

export async function post({ host, port }, body, { path = '/', ...options } = {}) {
  const response = await fetch(`http://${host}:${port}${path}`, { method: 'POST', body, ...options });
  return [response.status, await response.text()];
}
