import type avsc from 'avsc';
import type { AvroReader } from './reader.ts';

/** How deep a peer's values may nest. Flume's own go three levels down. */
export const DEPTH_MAX = 64;

/** Values of no size cost time but no bytes, so the values of one message are counted too. */
const EMPTY_VALUES_MAX = 1_000_000;

export const fieldsOf = (type: avsc.Type): avsc.types.Field[] => (type as avsc.types.RecordType).fields;
export const itemsOf = (type: avsc.Type): avsc.Type => (type as avsc.types.ArrayType).itemsType;
export const valuesOf = (type: avsc.Type): avsc.Type => (type as avsc.types.MapType).valuesType;
export const symbolsOf = (type: avsc.Type): string[] => (type as avsc.types.EnumType).symbols;
export const branchesOf = (type: avsc.Type): avsc.Type[] => (type as avsc.types.WrappedUnionType).types;
const sizeOf = (type: avsc.Type): number => (type as avsc.types.FixedType).size;

/** The type's name in the Avro specification, without avsc's variants. */
export function kindOf({ typeName }: avsc.Type): string {
  if (typeName.startsWith('union')) return 'union';
  return typeName === 'error' ? 'record' : typeName;
}

/** Reads the index of a union's branch or an enum's symbol, and returns that choice. */
export function readChoice<T>(reader: AvroReader, choices: readonly T[]): T {
  const index = reader.int();
  const choice = choices[index];
  if (choice === undefined) throw reader.malformed(`choice ${index} is not among the ${choices.length} in the schema`);
  return choice;
}

/** Passes over values of any schema. Unlike avsc, it never loops or allocates on a peer's word. */
export class Skipper {
  readonly #reader: AvroReader;
  #emptyValues = 0;

  constructor(reader: AvroReader) {
    this.#reader = reader;
  }

  skip(type: avsc.Type, depth = 0): void {
    const reader = this.#reader;
    if (depth > DEPTH_MAX) throw reader.malformed(`values nest more than ${DEPTH_MAX} deep`);
    const start = reader.position;
    this.#skipContent(type, depth + 1);
    if (reader.position === start && ++this.#emptyValues > EMPTY_VALUES_MAX) {
      throw reader.malformed(`more than ${EMPTY_VALUES_MAX} values are empty`);
    }
  }

  #skipContent(type: avsc.Type, depth: number): void {
    const reader = this.#reader;
    const kind = kindOf(type);
    switch (kind) {
      case 'null':
        break;
      case 'boolean':
        reader.skip(1);
        break;
      case 'float':
        reader.skip(4);
        break;
      case 'double':
        reader.skip(8);
        break;
      case 'fixed':
        reader.skip(sizeOf(type));
        break;
      case 'bytes':
      case 'string':
        reader.skipBytes();
        break;
      case 'union':
        this.skip(readChoice(reader, branchesOf(type)), depth);
        break;
      case 'record':
        for (const field of fieldsOf(type)) this.skip(field.type, depth);
        break;
      case 'array':
      case 'map':
        for (let count = reader.blockCount(); count > 0; count = count > 1 ? count - 1 : reader.blockCount()) {
          if (kind === 'map') reader.skipBytes();
          this.skip(kind === 'map' ? valuesOf(type) : itemsOf(type), depth);
        }
        break;
      default: // An int, a long or an enum.
        reader.skipLong();
    }
  }
}

/** Decodes one value with avsc, once it is known to lie within the buffer. */
export function readValue<T>(reader: AvroReader, type: avsc.Type): T {
  const start = reader.position;
  new Skipper(reader).skip(type);
  try {
    return type.fromBuffer(reader.buffer.subarray(start, reader.position));
  } catch {
    throw reader.malformed(`the bytes are not a ${type.name ?? type.typeName}`);
  }
}
