/** Kafka's primitive types, from which a message is declared once for both directions and all its versions. */
import { HeadgateError } from '../../../base/errors/error.ts';

export interface Cursor {
  readonly bytes: Buffer;
  readonly version: number;
  position: number;
}

export interface Type<T> {
  /** Adds pieces, so that large values are not copied. */
  write(value: T, pieces: Buffer[], version: number): void;
  read(from: Cursor): T;
}

export type ValueOf<T> = T extends Type<infer V> ? V : never;

export const malformed = (cause: string): HeadgateError => new HeadgateError('MALFORMED', cause);

/** Gives where the bytes start. */
export function advance(from: Cursor, length: number): number {
  if (length < 0 || length > from.bytes.length - from.position)
    throw malformed('a message ends in the middle of a value');
  from.position += length;
  return from.position - length;
}

function fixed<T>(
  size: number,
  get: (bytes: Buffer, at: number) => T,
  set: (bytes: Buffer, value: T) => unknown,
): Type<T> {
  return {
    write(value, pieces) {
      const bytes = Buffer.allocUnsafe(size);
      set(bytes, value);
      pieces.push(bytes);
    },
    read: (from) => get(from.bytes, advance(from, size)),
  };
}

const integer = (size: number): Type<number> =>
  fixed(
    size,
    (bytes, at) => bytes.readIntBE(at, size),
    (bytes, value) => bytes.writeIntBE(value, 0, size),
  );

export const [int8, int16, int32] = [integer(1), integer(2), integer(4)];
/** Offsets, times and producer ids all fit a double. */
export const int64 = fixed<number>(
  8,
  (bytes, at) => Number(bytes.readBigInt64BE(at)),
  (bytes, value) => bytes.writeBigInt64BE(BigInt(value)),
);

function sized(length: Type<number>): Type<Buffer | undefined> {
  return {
    write(value, pieces, version) {
      length.write(value?.length ?? -1, pieces, version);
      if (value) pieces.push(value);
    },
    read(from) {
      const size = length.read(from);
      return size < 0 ? undefined : from.bytes.subarray(advance(from, size), from.position);
    },
  };
}

const shortBytes = sized(int16);
export const bytes = sized(int32);

export const optionalString: Type<string | undefined> = {
  write: (value, pieces, version) =>
    shortBytes.write(value === undefined ? value : Buffer.from(value), pieces, version),
  read: (from) => shortBytes.read(from)?.toString(),
};

export const string: Type<string> = { write: optionalString.write, read: (from) => optionalString.read(from) ?? '' };

export function optionalArray<T>(item: Type<T>): Type<readonly T[] | undefined> {
  return {
    write(values, pieces, version) {
      int32.write(values?.length ?? -1, pieces, version);
      for (const value of values ?? []) item.write(value, pieces, version);
    },
    read(from) {
      const count = int32.read(from);
      if (count > from.bytes.length - from.position) throw malformed(`a list claims ${count} items`);
      return count < 0 ? undefined : Array.from({ length: count }, () => item.read(from));
    },
  };
}

export function array<T>(item: Type<T>): Type<readonly T[]> {
  const { write, read } = optionalArray(item);
  return { write, read: (from) => read(from) ?? [] };
}

/** A field that came with a later version. */
export function since<T>(first: number, type: Type<T>): Type<T | undefined> {
  return {
    write: (value, pieces, version) => (version < first ? undefined : type.write(value as T, pieces, version)),
    read: (from) => (from.version < first ? undefined : type.read(from)),
  };
}

type Fields = Readonly<Record<string, Type<unknown> | Constant>>;
type Struct<F extends Fields> = { readonly [K in keyof F as F[K] extends Constant ? never : K]: ValueOf<F[K]> };

interface Constant extends Type<unknown> {
  readonly isConstant: true;
}

/** A field that we always send alike, or never look at. It is left out of its struct's type. */
export function always<T>(type: Type<T>, value?: T): Constant {
  return { isConstant: true, read: type.read, write: (_, pieces, version) => type.write(value as T, pieces, version) };
}

export function struct<F extends Fields>(fields: F): Type<Struct<F>> {
  const entries = Object.entries(fields);
  return {
    write(value, pieces, version) {
      for (const [name, type] of entries) type.write((value as Record<string, unknown>)[name], pieces, version);
    },
    read: (from) => Object.fromEntries(entries.map(([name, type]) => [name, type.read(from)])) as Struct<F>,
  };
}

export function encode<T>(type: Type<T>, value: T, version = 0): Buffer {
  const pieces: Buffer[] = [];
  type.write(value, pieces, version);
  return Buffer.concat(pieces);
}

export const decode = <T>(type: Type<T>, from: Buffer, version = 0): T =>
  type.read({ bytes: from, version, position: 0 });
