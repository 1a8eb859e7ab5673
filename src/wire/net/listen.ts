import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { codeOf, HeadgateError, messageOf } from '../../base/errors/error.ts';
import { type Address, formatAddress } from './address.ts';

const NOT_OURS = 'that is not an address of this machine; use one that is, or 0.0.0.0 for all of them';
const EXPLANATIONS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use; stop the program that has it, or choose another port',
  EACCES: 'permission denied; ports below 1024 need privileges, so choose a higher one',
  EADDRNOTAVAIL: NOT_OURS,
  ENOTFOUND: NOT_OURS,
  EAI_AGAIN: NOT_OURS,
};

export function listenError(address: Address, cause: unknown): HeadgateError {
  const explanation = EXPLANATIONS[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new HeadgateError('LISTEN_FAILED', `cannot listen on ${formatAddress(address)}: ${explanation}`, { cause });
}

/** Resolves with the address that was bound, which tells the port if 0 was asked for. */
export async function listen(server: Server, address: Address): Promise<Address> {
  try {
    await once(server.listen({ host: address.host, port: address.port, backlog: 4096 }), 'listening');
  } catch (error) {
    throw listenError(address, error);
  }
  const bound = server.address() as AddressInfo;
  return { host: bound.address, port: bound.port };
}
