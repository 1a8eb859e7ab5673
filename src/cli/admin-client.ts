import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import type { RequestOptions } from 'node:https';
import { json } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { codeOf, type ErrorCode, HeadgateError, messageOf } from '../base/errors/error.ts';
import { Charset, detectCharset } from '../base/text/charset.ts';
import { formatAddress, parseAddress } from '../wire/net/address.ts';
import { readTrustStore } from '../wire/tls/key-store.ts';
import { checked } from './arguments.ts';

export const DEFAULT_ADMIN_PORT = 41_414;

const CONNECT_MS = 10_000;
const IS_URL = /^https?:\/\//;

export interface AdminFlags {
  readonly admin: string;
  readonly adminCa?: string;
}

function readText(file: string): string {
  const bytes = readFileSync(file);
  const { charset, markBytes } = detectCharset(bytes, Charset.UTF_8);
  return charset.decode(bytes.subarray(markBytes));
}

/** From the environment, so that it never shows in a list of processes. */
export function adminToken(): string | undefined {
  const { HEADGATE_ADMIN_TOKEN: given, HEADGATE_ADMIN_TOKEN_FILE: file } = process.env;
  const token = (file ? readText(file) : given)?.trim();
  if ((!token && !file) || /^[!-~]+$/.test(token ?? '')) return token || undefined;
  const place = file ? `the file ${file}` : 'HEADGATE_ADMIN_TOKEN';
  throw new HeadgateError(
    'INVALID_ARGUMENT',
    `${place} must hold one word of ASCII; make one with: openssl rand -hex 32`,
  );
}

/** The flags that say how to reach a running agent. */
export function withAdminFlags(command: Command): Command {
  const ca = new Option('--admin-ca <file>', 'use TLS, and trust the certificate or authority in this PEM file').env(
    'HEADGATE_ADMIN_CA',
  );
  return command.addOption(adminOption()).addOption(ca);
}

function adminOption(): Option {
  const parse = (text: string): string =>
    IS_URL.test(text) ? new URL(text).href.replace(/\/$/, '') : formatAddress(parseAddress(text));
  return new Option(
    '--admin <address>',
    "the agent's admin API, as HOST:PORT or a URL; a token comes from HEADGATE_ADMIN_TOKEN",
  )
    .argParser(checked(parse))
    .default(`127.0.0.1:${DEFAULT_ADMIN_PORT}`);
}

/** Not `fetch`, which can be given no authority to trust, and gives up on a backup that takes five minutes. */
async function send(url: URL, options: RequestOptions, body: string | undefined): Promise<IncomingMessage> {
  const { request: open } = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  return new Promise((resolve, reject) => {
    const outgoing = open(url, { ...options, timeout: CONNECT_MS }, resolve).on('error', reject);
    outgoing.on(
      'timeout',
      () => outgoing.socket?.connecting && outgoing.destroy(new Error('the connection timed out')),
    );
    outgoing.end(body);
  });
}

function connectionError({ host, protocol }: URL, error: unknown): HeadgateError {
  const [code = '', cause] = [codeOf(error), messageOf(error)];
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) {
    const remedy = code.includes('ALTNAME') ? 'give --admin a name that it has' : 'name its authority with --admin-ca';
    return new HeadgateError('REFUSED', `the certificate of ${host} is not trusted (${cause}); ${remedy}`);
  }
  if (code === 'EPROTO') return new HeadgateError('REFUSED', `${host} does not speak TLS; write it as http://${host}`);
  const ifTls =
    code === 'ECONNRESET' && protocol === 'http:' ? `if it has TLS, write it as https://${host}; else ` : '';
  return new HeadgateError(
    'CONNECTION_FAILED',
    `no agent answers at ${host} (${cause}); ${ifTls}name its address with --admin`,
  );
}

/** With a body it is a POST. A refusal is thrown as the error that the agent gave. */
export async function request({ admin, adminCa }: AdminFlags, path: string, body?: object): Promise<IncomingMessage> {
  const token = adminToken();
  const url = new URL(`${IS_URL.test(admin) ? '' : adminCa ? 'https://' : 'http://'}${admin}/api/v1${path}`);
  const options = {
    method: body ? 'POST' : 'GET',
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
    ...(adminCa && {
      ca: await readTrustStore({ path: adminCa, password: undefined, toCheck: '--admin-ca' }),
      allowPartialTrustChain: true,
    }),
  };
  const response = await send(url, options, body && JSON.stringify(body)).catch((error) => {
    throw connectionError(url, error);
  });
  if (response.statusCode === 200) return response;
  const { error } = ((await json(response).catch(() => undefined)) ?? {}) as {
    error?: { code: ErrorCode; message: string };
  };
  throw new HeadgateError(
    error?.code ?? 'REMOTE_ERROR',
    error?.message ?? `${url.host} answered ${response.statusCode}; is that Headgate's admin port?`,
  );
}

export async function ask<T>(flags: AdminFlags, path: string, body?: object): Promise<T> {
  return (await json(await request(flags, path, body)).catch((error) => {
    throw new HeadgateError(
      'CONNECTION_FAILED',
      `the answer of ${flags.admin} broke off, or is not Headgate's: ${messageOf(error)}`,
    );
  })) as T;
}

export const channelPath = (name: string): string => `/channels/${encodeURIComponent(name)}`;

/** The channel that was named, or else the only one. */
export function chooseChannel(given: string | undefined, all: readonly { name: string }[]): string {
  const chosen = given ?? (all.length === 1 ? all[0]?.name : undefined);
  if (chosen !== undefined) return chosen;
  throw new HeadgateError(
    'INVALID_ARGUMENT',
    `name a channel; there are: ${all.map(({ name }) => name).join(', ') || 'none'}`,
  );
}
