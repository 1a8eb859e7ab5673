import { isPlainObject } from './codec.ts';

/**
 * A deep copy of data, for a user's function that may change its argument in place.
 * Unlike `structuredClone` it keeps Buffers as they are, and passes on an instance of a class untouched.
 */
export function copyOf<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copyObject(value) as T) : value;
}

function copyObject(value: object): object {
  if (Array.isArray(value)) return value.map(copyOf);
  if (isPlainObject(value)) {
    const copy = Object.fromEntries(Object.entries(value).map(([name, field]) => [name, copyOf(field)]));
    return Object.getPrototypeOf(value) === null ? Object.setPrototypeOf(copy, null) : copy;
  }
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (value instanceof Date) return new Date(value);
  if (ArrayBuffer.isView(value)) return structuredClone(value);
  // Keys and members go by identity, so they stay the same objects.
  if (value.constructor === Set) return new Set(value as Set<unknown>);
  if (value.constructor !== Map) return value;
  return new Map(Array.from(value as Map<unknown, unknown>, ([key, item]) => [key, copyOf(item)]));
}
