/**
 * Java's Avro takes schemas that avsc refuses: with comments, with any character in a name, with defaults of the wrong
 * type. None of that changes how a value is encoded, so only the structure is read here.
 */
import JSON5 from 'json5';
import type { Layout } from './layout.ts';

export interface LenientSchema {
  /** The schema as strict JSON, which any reader takes. */
  readonly json: string;
  /** The specification's Parsing Canonical Form, of which fingerprints are taken. */
  readonly canonical: string;
  readonly layout: Layout;
}

interface Type extends Pick<LenientSchema, 'canonical' | 'layout'> {
  /** No two branches of a union may have the same. */
  readonly name: string;
}

const fixed = (size: number): Layout => ({ kind: 'fixed', size });
const BYTES: Layout = { kind: 'bytes' };
/** A record that must contain itself has no values. Following it would never reach a byte. */
const ENDLESS: Layout = { kind: 'choice', branches: [] };

const PRIMITIVES = new Map<string, Layout>([
  ['null', fixed(0)],
  ['boolean', fixed(1)],
  ['int', { kind: 'number' }],
  ['long', { kind: 'number' }],
  ['float', fixed(4)],
  ['double', fixed(8)],
  ['bytes', BYTES],
  ['string', BYTES],
]);

function listOf(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw new Error(`${what} are not a list`);
}

function objectOf(value: unknown): Record<string, unknown> {
  if (typeof value === 'object' && value !== null) return value as Record<string, unknown>;
  throw new Error('a type or a field is missing');
}

const qualified = (name: string, space: string): string =>
  (name.includes('.') ? name : `${space}.${name}`).replace(/^\./, '');

class SchemaReader {
  readonly #defined = new Map<string, Layout>();

  type(node: unknown, space: string): Type {
    if (Array.isArray(node)) return this.#union(node, space);
    if (typeof node === 'string') return this.#reference(node, space);
    const schema = objectOf(node);
    const { type: name } = schema;
    if (typeof name !== 'string') throw new Error('a type has no name');
    if (['record', 'error', 'enum', 'fixed'].includes(name)) return this.#named(schema, space);
    if (name !== 'array' && name !== 'map') return this.#reference(name, space);
    const key = name === 'map' ? 'values' : 'items';
    const { canonical, layout } = this.type(schema[key], space);
    return {
      name,
      canonical: `{"type":"${name}","${key}":${canonical}}`,
      layout: { kind: 'blocks', item: name === 'map' ? { kind: 'sequence', parts: [BYTES, layout] } : layout },
    };
  }

  #reference(written: string, space: string): Type {
    const isLocal = !PRIMITIVES.has(written) && this.#defined.has(qualified(written, space));
    const name = qualified(written, isLocal ? space : '');
    const layout = PRIMITIVES.get(name) ?? this.#defined.get(name);
    if (!layout) throw new Error(`${written} is not defined`);
    return { name, canonical: `"${name}"`, layout };
  }

  #union(nodes: unknown[], space: string): Type {
    if (nodes.some(Array.isArray)) throw new Error('a union holds a union');
    const branches = nodes.map((node) => this.type(node, space));
    if (new Set(branches.map(({ name }) => name)).size < branches.length) throw new Error('a union has a type twice');
    return {
      name: 'union',
      canonical: `[${branches.map(({ canonical }) => canonical).join()}]`,
      layout: { kind: 'choice', branches: branches.map(({ layout }) => layout) },
    };
  }

  #named(schema: Record<string, unknown>, outerSpace: string): Type {
    if (typeof schema.name !== 'string') throw new Error(`a ${schema.type} has no name`);
    const name = qualified(schema.name, typeof schema.namespace === 'string' ? schema.namespace : outerSpace);
    if (this.#defined.has(name)) throw new Error(`${schema.name} is defined twice`);
    const define = (rest: string, layout: Layout): Type => {
      this.#defined.set(name, layout);
      return { name, canonical: `{"name":"${name}",${rest}}`, layout };
    };
    if (schema.type === 'fixed') {
      const { size } = schema;
      if (typeof size !== 'number' || !Number.isInteger(size) || size < 0) throw new Error(`${name} has no valid size`);
      return define(`"type":"fixed","size":${size}`, fixed(size));
    }
    if (schema.type === 'enum') {
      const symbols = listOf(schema.symbols, "an enum's symbols").map((symbol) => `"${symbol}"`);
      return define(`"type":"enum","symbols":[${symbols}]`, { kind: 'choice', branches: symbols.map(() => fixed(0)) });
    }
    const { fields, layout } = this.#fields(name, listOf(schema.fields, "a record's fields"));
    return define(`"type":"record","fields":[${fields}]`, layout);
  }

  #fields(record: string, nodes: unknown[]): { fields: string[]; layout: Layout } {
    const space = record.slice(0, Math.max(0, record.lastIndexOf('.')));
    const parts: Layout[] = [];
    const layout: Layout = { kind: 'sequence', parts };
    // Its fields may refer to it.
    this.#defined.set(record, layout);
    const fields = nodes.map(objectOf).map((field) => {
      if (typeof field.name !== 'string') throw new Error(`a field of ${record} has no name`);
      const { canonical, layout: part } = this.type(field.type, space);
      const last = parts.at(-1);
      if (last?.kind === 'fixed' && part.kind === 'fixed') parts[parts.length - 1] = fixed(last.size + part.size);
      else if (part === layout) parts.push(ENDLESS);
      else if (part.kind !== 'fixed' || part.size > 0) parts.push(part);
      return `{"name":"${field.name}","type":${canonical}}`;
    });
    return { fields, layout: parts.length > 1 ? layout : (parts[0] ?? fixed(0)) };
  }
}

const STRING_OR_COMMENT = /("[^"\\]*(?:\\.[^"\\]*)*"?)|\/\/[^\r\n]*|\/\*.*?(?:\*\/|$)/gs;

/** Keeps the text where it can, because a default such as Long.MAX_VALUE does not survive parsing. */
function asStrictJson(text: string): string {
  const bare = text.replace(STRING_OR_COMMENT, '$1');
  // Java also stops reading at the schema's end, whatever follows.
  const cut = bare.slice(0, Math.max(bare.lastIndexOf('}'), bare.lastIndexOf(']')) + 1 || undefined);
  return [bare, cut].find(isJson) ?? JSON.stringify(JSON5.parse(cut));
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Throws if the text does not say how values are encoded. */
export function parseLeniently(text: string): LenientSchema {
  const json = asStrictJson(text.replace(/^\ufeff/, ''));
  const { canonical, layout } = new SchemaReader().type(JSON.parse(json), '');
  return { json, canonical, layout };
}

const EMPTY_FINGERPRINT = 0xc15d213aa4d7a795n;

/** CRC-64-AVRO, as Flume prints it: little-endian, in hexadecimal. */
export function fingerprintOf({ canonical }: LenientSchema): string {
  let hash = EMPTY_FINGERPRINT;
  for (const byte of Buffer.from(canonical)) {
    hash ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) hash = (hash >> 1n) ^ (EMPTY_FINGERPRINT & -(hash & 1n));
  }
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(hash);
  return bytes.toString('hex');
}
