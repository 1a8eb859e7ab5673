/** What the operators do when a user's function gives a promise. */
import { HeadgateError } from '../../base/errors/error.ts';

export type Maybe<T> = T | PromiseLike<T>;

/** So many calls of one async function are under way at once. */
export const CALLS_UNDER_WAY_MAX = 32;

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** For a promise that is awaited only later, or never if an earlier one rejects. */
export function held<T>(result: T | PromiseLike<T>): Promise<T> {
  const promise = Promise.resolve(result);
  promise.catch(() => undefined);
  return promise;
}

function refusal(operator: string): HeadgateError {
  const remedy = 'do the async work in a map before it, or in foreachRDD';
  return new HeadgateError(
    'INVALID_ARGUMENT',
    `a function of ${operator} cannot be async, or return a promise; ${remedy}`,
  );
}

/** For a function whose results feed its next call. One that is declared async is refused at once. */
export function synchronous<Args extends unknown[], R>(
  operator: string,
  f: (...args: Args) => R,
): (...args: Args) => R {
  if (f?.constructor?.name === 'AsyncFunction') throw refusal(operator);
  return (...args) => {
    const result = f(...args);
    if (!isPromise(result)) return result;
    void held(result);
    throw refusal(operator);
  };
}
