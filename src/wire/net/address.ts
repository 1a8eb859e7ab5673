import type { Socket } from 'node:net';
import { wholeNumber } from '../../base/errors/arguments.ts';
import { HeadgateError } from '../../base/errors/error.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Reads `host:port`, `[v6]:port` or a bare port, which means this machine. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]:|([^:]+):)?(\d{1,5})$/.exec(text) ?? [];
  const port = Number(digits);
  if (port >= 1 && port <= 65_535) return { host: bracketed ?? plain ?? '127.0.0.1', port };
  throw new HeadgateError('INVALID_ARGUMENT', `"${text}" is not an address; write HOST:PORT, such as localhost:4444`);
}

export function peerOf(socket: Socket): Address {
  // A dual-stack listener reports IPv4 peers in IPv6 form.
  return { host: socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? 'unknown', port: socket.remotePort ?? 0 };
}

/** Checks the one or more addresses that a program passed to us. */
export function checkAddresses(given: Address | readonly Address[]): Address[] {
  const addresses = [given].flat();
  if (addresses.length === 0 || addresses.some((address) => typeof address?.host !== 'string')) {
    throw new HeadgateError('INVALID_ARGUMENT', "give at least one address, such as { host: 'localhost', port: 4444 }");
  }
  return addresses.map(({ host, port }) => ({ host, port: wholeNumber('port', port, 1, 65_535) }));
}
