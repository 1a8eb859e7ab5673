import { HeadgateError } from './error.ts';

/** Checks a count, size or duration that a program passed to us. */
export function wholeNumber(name: string, value: number, min = 1, max = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new HeadgateError('INVALID_ARGUMENT', `${name} must be a whole number ${range}, not ${value}`);
}
