/**
 * Java's Avro takes schemas that avsc refuses: with comments, with names outside ASCII, with defaults of the wrong type.
 * None of that changes how a value is encoded, so avsc is given the structure alone, under names made up here.
 */
import avsc from 'avsc';
import JSON5 from 'json5';

export interface LenientSchema {
  /** The schema as strict JSON, which any reader takes. */
  readonly json: string;
  /** Encodes as the schema does. Its names mean nothing. */
  readonly layout: avsc.Type;
}

const PRIMITIVES = new Set(['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string']);

/** No value has an empty union or enum as its type, and no body is as long as this. */
const IMPOSSIBLE_BYTES = 2 ** 30;

function listOf(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw new Error(`${what} are not a list`);
}

function objectOf(value: unknown): Record<string, unknown> {
  if (typeof value === 'object' && value !== null) return value as Record<string, unknown>;
  throw new Error('a type or a field is missing');
}

function structureOf(root: unknown): unknown {
  const madeUpNames = new Map<string, string>();
  let count = 0;
  const qualified = (name: string, space: string): string => (name.includes('.') ? name : `${space}.${name}`);
  const impossible = () => ({ type: 'fixed', name: `T${count++}`, size: IMPOSSIBLE_BYTES });

  function named(schema: Record<string, unknown>, outerSpace: string): unknown {
    if (typeof schema.name !== 'string') throw new Error(`a ${schema.type} has no name`);
    const fullName = qualified(schema.name, typeof schema.namespace === 'string' ? schema.namespace : outerSpace);
    if (madeUpNames.has(fullName)) throw new Error(`${schema.name} is defined twice`);
    const [name, space] = [`T${count++}`, fullName.slice(0, fullName.lastIndexOf('.'))];
    madeUpNames.set(fullName, name);
    if (schema.type === 'fixed')
      return schema.size === 0 ? { type: 'record', name, fields: [] } : { type: 'fixed', name, size: schema.size };
    if (schema.type === 'enum') {
      const symbols = listOf(schema.symbols, "an enum's symbols").map((_, i) => `S${i}`);
      return symbols.length > 0 ? { type: 'enum', name, symbols } : { ...impossible(), name };
    }
    const fields = listOf(schema.fields, "a record's fields").map((field, i) => {
      if (typeof objectOf(field).name !== 'string') throw new Error(`a field of ${schema.name} has no name`);
      return { name: `f${i}`, type: visit(objectOf(field).type, space) };
    });
    return { type: 'record', name, fields };
  }

  function visit(node: unknown, space: string): unknown {
    if (Array.isArray(node)) return node.length > 0 ? node.map((branch) => visit(branch, space)) : impossible();
    if (typeof node === 'string') {
      if (PRIMITIVES.has(node)) return node;
      const name = madeUpNames.get(qualified(node, space)) ?? madeUpNames.get(qualified(node, ''));
      if (name === undefined) throw new Error(`${node} is not defined`);
      return name;
    }
    const schema = objectOf(node);
    if (typeof schema.type !== 'string') throw new Error('a type has no name');
    if (schema.type === 'array') return { type: 'array', items: visit(schema.items, space) };
    if (schema.type === 'map') return { type: 'map', values: visit(schema.values, space) };
    return ['record', 'error', 'enum', 'fixed'].includes(schema.type)
      ? named(schema, space)
      : visit(schema.type, space);
  }

  return visit(root, '');
}

function asStrictJson(text: string): string {
  try {
    JSON.parse(text);
    return text;
  } catch {
    // Java also stops reading at the schema's end, whatever follows.
    const end = Math.max(text.lastIndexOf('}'), text.lastIndexOf(']')) + 1;
    try {
      return JSON.stringify(JSON5.parse(text));
    } catch {
      return JSON.stringify(JSON5.parse(text.slice(0, end || undefined)));
    }
  }
}

/** Throws if the text does not say how values are encoded. */
export function parseLeniently(text: string): LenientSchema {
  const json = asStrictJson(text.replace(/^\ufeff/, ''));
  return { json, layout: avsc.Type.forSchema(structureOf(JSON.parse(json)) as avsc.Schema, { wrapUnions: true }) };
}
