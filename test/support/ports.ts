import { once } from 'node:events';
import { createServer } from 'node:net';

/** For a peer that cannot be given port 0, or a server that must come back on the same port. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}
