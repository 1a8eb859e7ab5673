/** Where and how `headgate agent` serves its admin API. */
import type { SecureContextOptions } from 'node:tls';
import type { Command } from 'commander';
import type { AdminOptions, AdminServer } from '../admin/server.ts';
import type { Agent } from '../agent/agent.ts';
import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { readKeyStore } from '../wire/tls/key-store.ts';
import { DEFAULT_ADMIN_PORT } from './admin-client.ts';
import { port } from './arguments.ts';
import { isMonitoredOverHttp, type LauncherFlags } from './flume-flags.ts';

const PASSWORD = 'HEADGATE_ADMIN_KEYSTORE_PASSWORD';

export interface ListenerFlags extends LauncherFlags {
  readonly adminHost?: string;
  readonly adminPort?: number;
  readonly adminKeystore?: string;
  readonly adminKey?: string;
}

export function withListenerFlags(command: Command): Command {
  return command
    .option(
      '--admin-host <host>',
      'where the admin API listens; beyond loopback, set HEADGATE_ADMIN_TOKEN (default: 127.0.0.1)',
    )
    .option('--admin-port <port>', `its port; 0 picks a free one (default: ${DEFAULT_ADMIN_PORT})`, port)
    .option(
      '--admin-keystore <file>',
      `serve it over TLS, with this key and certificate as PEM, PKCS#12 or JKS; a password comes from ${PASSWORD}`,
    )
    .option('--admin-key <file>', 'a PEM file with the private key, if the keystore holds only the certificate');
}

export async function adminTls({ adminKeystore, adminKey }: ListenerFlags): Promise<SecureContextOptions | undefined> {
  if (adminKeystore !== undefined)
    return readKeyStore(
      { path: adminKeystore, password: process.env[PASSWORD], toCheck: `${PASSWORD} and --admin-key` },
      adminKey,
    );
  if (adminKey === undefined) return undefined;
  throw new HeadgateError('INVALID_ARGUMENT', '--admin-key needs its certificate; name that with --admin-keystore');
}

export async function serveAdmin(
  agent: Agent,
  flags: ListenerFlags,
  options: Omit<AdminOptions, 'address'>,
): Promise<AdminServer> {
  // Flume's own flag puts its metrics on every interface. It asks for nothing else, so the rest stays this machine's.
  const isMonitored = isMonitoredOverHttp(flags);
  const trustsLoopback = isMonitored && flags.adminHost === undefined;
  const host = flags.adminHost ?? (isMonitored ? '0.0.0.0' : '127.0.0.1');
  const wanted =
    flags.adminPort ??
    (isMonitored ? port(flags.define?.get('flume.monitoring.port') ?? String(DEFAULT_ADMIN_PORT)) : undefined);
  const { startAdmin } = await import('../admin/server.ts');
  const listenOn = (each: number) => startAdmin(agent, { ...options, trustsLoopback, address: { host, port: each } });
  const admin = await listenOn(wanted ?? DEFAULT_ADMIN_PORT).catch((error) => {
    // Several Flume agents can share a machine without a word about ports, so several of ours must.
    if (wanted !== undefined || codeOf(error.cause) !== 'EADDRINUSE') throw error;
    options.log.warn(
      `the admin port ${DEFAULT_ADMIN_PORT} is in use, so a free one is taken; choose one with --admin-port`,
    );
    return listenOn(0);
  });
  if (options.tls) process.on('SIGHUP', () => void renew(admin, flags, options));
  return admin;
}

async function renew(admin: AdminServer, flags: ListenerFlags, { log }: Pick<AdminOptions, 'log'>): Promise<void> {
  try {
    admin.setCertificate((await adminTls(flags)) ?? {});
    log.info("read the admin port's certificate again");
  } catch (error) {
    log.error(`the admin port keeps its old certificate: ${messageOf(error)}`);
  }
}
