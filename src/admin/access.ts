import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { HeadgateError } from '../base/errors/error.ts';

export interface AccessRules {
  readonly isOnLoopback: boolean;
  /** The caller is on this machine, and is served as if the port were on loopback. */
  readonly isTrustedCaller?: boolean;
  readonly token: string | undefined;
}

/** `checkAccess`, with one port's rules. */
export type Guard = (request: IncomingMessage, isGuarded: boolean) => void;

export const COMMON_HEADERS = { 'x-content-type-options': 'nosniff', 'cache-control': 'no-store' };

export const isLoopback = (host: string): boolean => /^(?:localhost|127(?:\.\d+){3}|\[?::1\]?)(?::\d+)?$/i.test(host);

/** Other loopback addresses are those of sidecars, which pass on other hosts' requests. */
export const isThisMachine = (peer: string): boolean => peer === '127.0.0.1' || peer === '::1';

const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip', 'via'];

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Throws unless the request may go on. Health, metrics and the page's own files are not `isGuarded`. */
export function checkAccess(
  headers: IncomingHttpHeaders,
  isGuarded: boolean,
  { isOnLoopback, isTrustedCaller = false, token }: AccessRules,
): void {
  const { host = '', origin, authorization = '' } = headers;
  // Another site can point its own name at 127.0.0.1, and its pages then count as ours. It cannot know a token.
  if (isOnLoopback && token === undefined && !isLoopback(host))
    throw new HeadgateError('FORBIDDEN', 'without a token the Host must be localhost or a loopback address');
  if (!isGuarded) return;
  const isForeign = origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host.toLowerCase());
  if (isForeign || headers['sec-fetch-site'] === 'cross-site')
    throw new HeadgateError(
      'FORBIDDEN',
      "another site's page may not use this API; a proxy must pass Host on unchanged",
    );
  const isLocal =
    isOnLoopback || (isTrustedCaller && isLoopback(host) && !PROXY_HEADERS.some((name) => name in headers));
  if (token === undefined && !isLocal)
    throw new HeadgateError(
      'FORBIDDEN',
      `beyond loopback this API needs a token; ${isTrustedCaller ? 'ask 127.0.0.1 directly, or ' : ''}start the agent with HEADGATE_ADMIN_TOKEN set`,
    );
  const given = /^bearer +(.*)$/i.exec(authorization)?.[1] ?? '';
  if (token !== undefined && !timingSafeEqual(digestOf(given), digestOf(token)))
    throw new HeadgateError('UNAUTHORIZED', 'the token is missing or wrong; send it as "Authorization: Bearer TOKEN"');
}
