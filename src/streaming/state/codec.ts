/**
 * Values as text, for the store: JSON, with `{"$": kind, "v": content}` for what JSON lacks.
 * It holds data only, so it outlives edits of the job and upgrades of Node. It is part of the store's format.
 */
import { HeadgateError } from '../../base/errors/error.ts';
import { Classes, registrationOf } from './classes.ts';

const NO_CLASSES = new Classes();

const DEPTH_MAX = 256;

const TYPED_ARRAYS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
};

export function isPlainObject(value: object): value is Record<string, unknown> {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function encodeValue(value: unknown): string {
  if (typeof value !== 'object') return encode(value, false, 0);
  return isJson(value, 0) ? JSON.stringify(value) : encode(value, false, 0);
}

/** Like `encodeValue`, but equal keys give equal text whatever the order of their fields and members. */
export function encodeKey(key: unknown): string {
  return encode(key, true, 0);
}

export function decodeValue<T>(text: string, classes = NO_CLASSES): T {
  const first = text.charCodeAt(0);
  if (first >= 0x30 && first <= 0x39) return Number(text) as T;
  const parsed = JSON.parse(text);
  return typeof parsed === 'object' && text.includes('{"$":') ? (revive(parsed, classes) as T) : parsed;
}

/** Most keys are plain strings, for which this is several times as quick. */
export function decodeKey<K>(text: string, classes?: Classes): K {
  return text.startsWith('"') && !text.includes('\\') ? (text.slice(1, -1) as K) : decodeValue(text, classes);
}

/** A match of a regular expression is an array with more fields. */
const isBareArray = (array: unknown[]): boolean => array.constructor === Array && !('index' in array);

/** Whether `JSON.stringify` gives the same text as `encode`. */
function isJson(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean';
  if (value === null) return true;
  if (depth >= DEPTH_MAX) return false;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length; i++) if (!isJson(value[i], depth + 1)) return false;
    return isBareArray(value);
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const name in value)
    if (name === '$' || !isJson((value as Record<string, unknown>)[name], depth + 1)) return false;
  return true;
}

const tagged = (kind: string, content: string): string => `{"$":"${kind}","v":${content}}`;

function encode(value: unknown, isKey: boolean, depth: number): string {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return JSON.stringify(value);
    case 'number':
      if (Object.is(value, -0)) return isKey ? '0' : '-0';
      return Number.isFinite(value) ? String(value) : tagged('number', `"${value}"`);
    case 'bigint':
      return tagged('bigint', `"${value}"`);
    case 'undefined':
      return tagged('undefined', '0');
    case 'object':
      return value === null ? 'null' : encodeObject(value, isKey, depth + 1);
    default:
      throw notData(`a ${typeof value}`, isKey);
  }
}

function encodeObject(value: object, isKey: boolean, depth: number): string {
  if (depth > DEPTH_MAX) throw notData(`a value that contains itself, or nests more than ${DEPTH_MAX} deep,`, isKey);
  const each = (items: Iterable<unknown>): string[] => Array.from(items, (item) => encode(item, isKey, depth));
  const unordered = (items: string[]): string => (isKey ? items.sort() : items).join();
  const fieldsOf = (object: object): string => `[${unordered(each(Object.entries(object)))}]`;
  if (Array.isArray(value) && (isKey || value.constructor === Array)) {
    const isDense =
      isKey || (isBareArray(value) && (!value.includes(undefined) || Object.keys(value).length === value.length));
    return isDense ? `[${each(value).join()}]` : tagged('array', `[${value.length},${fieldsOf(value)}]`);
  }
  if (isPlainObject(value)) {
    if (!isKey && Object.getPrototypeOf(value) === null) return tagged('dictionary', fieldsOf(value));
    if (Object.hasOwn(value, '$')) return tagged('object', fieldsOf(value));
    const fields = Object.keys(value).map((name) => `${JSON.stringify(name)}:${encode(value[name], isKey, depth)}`);
    return `{${unordered(fields)}}`;
  }
  const registration = registrationOf(value);
  if (registration) return tagged('class', `[${each([registration.name, registration.encode(value)]).join()}]`);
  const kind = value.constructor?.name;
  if (Buffer.isBuffer(value) || (ArrayBuffer.isView(value) && Object.hasOwn(TYPED_ARRAYS, kind))) {
    const base64 = Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64');
    return tagged(isKey && kind === 'Uint8Array' ? 'Buffer' : kind, `"${base64}"`);
  }
  if (value instanceof Date && (isKey || kind === 'Date')) return tagged('Date', encode(value.getTime(), isKey, depth));
  if (value.constructor === Map || value.constructor === Set) {
    return tagged(kind, `[${unordered(each(value as Iterable<unknown>))}]`);
  }
  throw notData(`an instance of ${kind}`, isKey);
}

function notData(what: string, isKey: boolean): HeadgateError {
  return new HeadgateError(
    'INVALID_ARGUMENT',
    `${what} cannot be ${isKey ? 'a key' : 'stored'}; use strings, numbers, booleans, BigInt, Date, Buffer, and arrays, plain objects, Maps and Sets of them, or give a class an encoder with ssc.registerClass`,
  );
}

function revive(node: unknown, classes: Classes): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) return node.map((item) => revive(item, classes));
  if (!('$' in node && 'v' in node)) {
    return Object.fromEntries(Object.entries(node).map(([name, field]) => [name, revive(field, classes)]));
  }
  const content = revive(node.v, classes);
  switch (node.$) {
    case 'undefined':
      return undefined;
    case 'number':
      return Number(content);
    case 'bigint':
      return BigInt(content as string);
    case 'Date':
      return new Date(content as number);
    case 'object':
      return Object.fromEntries(content as [string, unknown][]);
    case 'dictionary':
      return Object.setPrototypeOf(Object.fromEntries(content as [string, unknown][]), null);
    case 'array': {
      const [length, fields] = content as [number, [string, unknown][]];
      return Object.assign(new Array(length), Object.fromEntries(fields));
    }
    case 'class':
      return classes.decode(...(content as [string, unknown]));
    case 'Map':
      return new Map(content as [unknown, unknown][]);
    case 'Set':
      return new Set(content as unknown[]);
    case 'Buffer':
      return Buffer.from(content as string, 'base64');
    default:
      return new TYPED_ARRAYS[node.$ as 'Uint8Array'](new Uint8Array(Buffer.from(content as string, 'base64')).buffer);
  }
}
