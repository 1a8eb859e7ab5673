import { registrationOf } from './classes.ts';
import { isPlainObject } from './codec.ts';

/** Deeper than this a value is likely to contain itself, and is copied again with a note of what has been seen. */
const DEPTH_MAX = 100;
const TOO_DEEP = Symbol('too deep');

type Seen = Map<object, object> | undefined;

const transparent = new WeakMap<object, boolean>();

/**
 * A deep copy, for a user's function that may change its argument in place. Unlike `structuredClone` it keeps Buffers
 * and classes. An object whose state cannot be seen, as in private fields, is passed on unless its class is registered.
 */
export function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  try {
    return copy(value, 0, undefined) as T;
  } catch (thrown) {
    if (thrown !== TOO_DEEP) throw thrown;
    return copy(value, 0, new Map()) as T;
  }
}

function copy(value: unknown, depth: number, seen: Seen): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!seen && depth > DEPTH_MAX) throw TOO_DEEP;
  const known = seen?.get(value);
  if (known) return known;
  if (Array.isArray(value) && value.constructor === Array) {
    const items: unknown[] = 'index' in value ? Object.assign([], value) : value.slice();
    seen?.set(value, items);
    for (let i = 0; i < items.length; i++) if (typeof items[i] === 'object') items[i] = copy(items[i], depth + 1, seen);
    return items;
  }
  if (isPlainObject(value)) return copyFields(value, depth, seen);
  const registration = registrationOf(value);
  if (registration) return registration.decode(copy(registration.encode(value), depth + 1, seen));
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (value.constructor === Date) return new Date(value as Date);
  if (ArrayBuffer.isView(value)) return structuredClone(value);
  // Keys and members go by identity, so they stay the same objects.
  if (value.constructor === Set) return new Set(value as Set<unknown>);
  if (value.constructor === Map) {
    const map = new Map<unknown, unknown>();
    seen?.set(value, map);
    for (const [key, item] of value as Map<unknown, unknown>) map.set(key, copy(item, depth + 1, seen));
    return map;
  }
  return isOnlyFields(value) ? copyFields(value, depth, seen) : value;
}

function copyFields(value: object, depth: number, seen: Seen): object {
  const fields: Record<string, unknown> = { ...value };
  seen?.set(value, fields);
  for (const name of Object.keys(fields))
    if (typeof fields[name] === 'object') fields[name] = copy(fields[name], depth + 1, seen);
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype ? fields : Object.setPrototypeOf(fields, prototype);
}

/** Whether an instance is no more than its public fields. A function among them may be bound to the original. */
function isOnlyFields(instance: object): boolean {
  const values = Object.values(instance);
  return (
    isTransparent(Object.getPrototypeOf(instance)) &&
    values.length > 0 &&
    Reflect.ownKeys(instance).length === values.length &&
    values.every((field) => typeof field !== 'function')
  );
}

function isTransparent(prototype: object | null): boolean {
  if (prototype === null || prototype === Object.prototype) return true;
  if (!transparent.has(prototype)) {
    const source = String(prototype.constructor);
    // Compilers write private fields as calls of helpers with Private in their names.
    const isOpen = /^class\b/.test(source) && !/\.#|Private|\.(?:get|set)\(this\b/.test(source);
    transparent.set(prototype, isOpen && isTransparent(Object.getPrototypeOf(prototype)));
  }
  return transparent.get(prototype) === true;
}
