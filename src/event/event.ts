export type Headers = Record<string, string>;

/** A Flume event. */
export interface FlumeEvent {
  headers: Headers;
  body: Buffer;
}

/** An event as a program may hand it over. A string body is sent as UTF-8. */
export interface EventInput {
  readonly headers?: Readonly<Headers> | undefined;
  readonly body: string | Uint8Array;
}

/** Header names come from outside, so `__proto__` is a name like any other. */
export function getHeader(headers: Readonly<Headers>, name: string): string | undefined {
  return Object.hasOwn(headers, name) ? headers[name] : undefined;
}

export function setHeader(headers: Headers, name: string, value: string): void {
  if (name !== '__proto__') headers[name] = value;
  else Object.defineProperty(headers, name, { value, enumerable: true, writable: true, configurable: true });
}
