import { lookup, lookupService } from 'node:dns/promises';
import { hostname, networkInterfaces } from 'node:os';

export interface LocalHost {
  readonly name: string;
  readonly ip: string;
  readonly canonicalName: string;
}

/** The name that an address resolves back to, or else the address. */
export async function nameOf(ip: string): Promise<string> {
  return (await lookupService(ip, 0).catch(() => undefined))?.hostname ?? ip;
}

/** This machine as Java's `InetAddress.getLocalHost` sees it. If its name does not resolve, an interface's address serves. */
export async function localHost(): Promise<LocalHost> {
  const name = hostname();
  const resolved = await lookup(name, 4).catch(() => undefined);
  if (resolved) return { name, ip: resolved.address, canonicalName: await nameOf(resolved.address) };
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((each) => each?.family === 'IPv4' && !each.internal);
  return { name, ip: outward?.address ?? '127.0.0.1', canonicalName: name };
}
