import type { AvroReader } from './reader.ts';
import { readChoice } from './schema.ts';

/** How the values of a schema lie in bytes. Whatever always has the same size is `fixed`, be it a null or a whole record. */
export type Layout =
  | { readonly kind: 'fixed'; readonly size: number }
  | { readonly kind: 'number' | 'bytes' }
  | { readonly kind: 'choice'; readonly branches: readonly Layout[] }
  | { readonly kind: 'sequence'; readonly parts: readonly Layout[] }
  | { readonly kind: 'blocks'; readonly item: Layout };

/** The parts of a value that may be open at once. Java's stack ends long before. */
const PENDING_MAX = 1_000_000;

/** What is left of a block of an array or a map. */
interface OpenBlock {
  readonly kind: 'open block';
  readonly of: Layout & { kind: 'blocks' };
  left: number;
}

/**
 * Passes over one value of a user's own schema. Unlike the `Skipper` of our protocols, it takes any number of empty values,
 * since they cost it no time, and long chains of records, since it does not recurse.
 */
export function skipValue(reader: AvroReader, layout: Layout): void {
  const pending: (Layout | OpenBlock)[] = [layout];
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (pending.length > PENDING_MAX) throw reader.malformed('a value nests too deeply');
    switch (next.kind) {
      case 'fixed':
        reader.skip(next.size);
        break;
      case 'number':
        reader.skipLong();
        break;
      case 'bytes':
        reader.skipBytes();
        break;
      case 'choice':
        pending.push(readChoice(reader, next.branches));
        break;
      case 'sequence':
        for (let i = next.parts.length - 1; i >= 0; i--) pending.push(next.parts[i] as Layout);
        break;
      case 'blocks': {
        const count = reader.int();
        if (count === 0) break;
        if (count < 0) reader.skipLong(); // The block's size in bytes.
        if (next.item.kind === 'fixed') reader.skip(Math.abs(count) * next.item.size);
        pending.push({ kind: 'open block', of: next, left: next.item.kind === 'fixed' ? 0 : Math.abs(count) });
        break;
      }
      case 'open block':
        if (next.left-- > 0) pending.push(next, next.of.item);
        else pending.push(next.of);
    }
  }
}
