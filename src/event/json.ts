import { isUtf8 } from 'node:buffer';
import { HeadgateError } from '../base/errors/error.ts';
import type { EventInput, FlumeEvent, Headers } from './event.ts';

export interface JsonEvent {
  readonly headers: Headers;
  readonly body?: string;
  /** In place of a body that is not UTF-8, so that nothing is altered. */
  readonly bodyBase64?: string;
  /** The length of a body that has been cut short. */
  readonly bodyBytes?: number;
}

export function eventAsJson({ headers, body }: FlumeEvent, bodyBytesMax = body.length): JsonEvent {
  const isText = isUtf8(body);
  let end = Math.min(body.length, bodyBytesMax);
  while (isText && ((body[end] ?? 0) & 0xc0) === 0x80) end--;
  return {
    headers,
    ...(isText ? { body: body.toString('utf8', 0, end) } : { bodyBase64: body.toString('base64', 0, end) }),
    ...(end < body.length && { bodyBytes: body.length }),
  };
}

export function eventFromJson(json: unknown): EventInput {
  const { headers = {}, body, bodyBase64, bodyBytes } = (json ?? {}) as Record<keyof JsonEvent, unknown>;
  const invalid = (cause: string): HeadgateError => new HeadgateError('INVALID_ARGUMENT', cause);
  const isObject = typeof headers === 'object' && headers !== null && !Array.isArray(headers);
  if (!isObject || Object.values(headers).some((value) => typeof value !== 'string'))
    throw invalid('headers must be an object of strings');
  if (bodyBytes !== undefined) throw invalid('this body has been cut short; export the event whole');
  if (typeof body === 'string') return { headers: headers as Headers, body };
  if (typeof bodyBase64 === 'string' && /^[A-Za-z0-9+/]*={0,2}$/.test(bodyBase64))
    return { headers: headers as Headers, body: Buffer.from(bodyBase64, 'base64') };
  throw invalid('an event needs a body, as text, or a valid bodyBase64');
}
