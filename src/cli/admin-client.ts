import { readFileSync } from 'node:fs';
import { Option } from 'commander';
import { type ErrorCode, HeadgateError, messageOf } from '../base/errors/error.ts';
import { Charset, detectCharset } from '../base/text/charset.ts';
import { formatAddress, parseAddress } from '../wire/net/address.ts';
import { checked } from './arguments.ts';

export const DEFAULT_ADMIN_PORT = 41_414;

export interface AdminFlags {
  readonly admin: string;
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

export function adminOption(): Option {
  const asUrl = (text: string): string =>
    /^https?:\/\//.test(text) ? new URL(text).href.replace(/\/$/, '') : `http://${formatAddress(parseAddress(text))}`;
  return new Option(
    '--admin <address>',
    "the agent's admin API, as HOST:PORT or a URL; a token comes from HEADGATE_ADMIN_TOKEN",
  )
    .argParser(checked(asUrl))
    .default(`http://127.0.0.1:${DEFAULT_ADMIN_PORT}`);
}

/** With a body it is a POST. A refusal is thrown as the error that the agent gave. */
export async function request({ admin }: AdminFlags, path: string, body?: object): Promise<Response> {
  const token = adminToken();
  const response = await fetch(`${admin}/api/v1${path}`, {
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  }).catch((error) => {
    const cause = messageOf(error.cause ?? error);
    throw new HeadgateError(
      'CONNECTION_FAILED',
      `no agent answers at ${new URL(admin).host} (${cause}); name its address with --admin`,
    );
  });
  if (response.ok) return response;
  const { error } = ((await response.json().catch(() => undefined)) ?? {}) as {
    error?: { code: ErrorCode; message: string };
  };
  throw new HeadgateError(
    error?.code ?? 'REMOTE_ERROR',
    error?.message ?? `${new URL(admin).host} answered ${response.status}; is that Headgate's admin port?`,
  );
}

export async function ask<T>(flags: AdminFlags, path: string, body?: object): Promise<T> {
  return (await request(flags, path, body)).json() as Promise<T>;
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
