import { type ErrorCode, HeadgateError, toError } from './error.ts';

/** An error as it crosses between threads; a structured clone would lose its code. */
export interface PortableError {
  readonly message: string;
  readonly stack: string | undefined;
  readonly code: ErrorCode | undefined;
}

export function packError(thrown: unknown): PortableError {
  const { message, stack } = toError(thrown);
  return { message, stack, code: thrown instanceof HeadgateError ? thrown.code : undefined };
}

export function unpackError({ message, stack, code }: PortableError): Error {
  return Object.assign(code ? new HeadgateError(code, message) : new Error(message), { stack });
}
