import { encodeKey } from '../state/codec.ts';

const SLOT_BITS = 16;
const SLOTS = 2 ** SLOT_BITS;
/** For a longer one, V8's own hashing is the quicker. */
const SHORT_KEY_LENGTH_MAX = 16;

/** A map whose keys compare by value, so that arrays, objects and Buffers work as keys. It keeps insertion order. */
export class KeyMap<K, V> {
  readonly #pairs = new Map<unknown, [K, V]>();
  /** The first object seen of each value stands for all that equal it. */
  readonly #representatives = new Map<string, K>();
  /**
   * The pair last found for each hash of a short string. A Map leaves compiled code to hash a string that it has not
   * seen, which is most of the cost of a word count. It is made only once there have been enough look-ups to repay it.
   */
  #recent: ([K, V] | undefined)[] | undefined;
  #lookUps = 0;

  /** The pair itself: assigning to its value changes the map, and saves a second look-up. */
  find(key: K): [K, V] | undefined {
    if (typeof key === 'object') return this.#pairs.get(this.#representative(key));
    if (typeof key !== 'string' || key.length > SHORT_KEY_LENGTH_MAX) return this.#pairs.get(key);
    if (!this.#recent && ++this.#lookUps < SLOTS) return this.#pairs.get(key);
    this.#recent ??= new Array(SLOTS).fill(undefined);
    const slot = slotOf(key);
    const recent = this.#recent[slot];
    // Two steps, so that the comparison only ever sees strings.
    if (recent !== undefined && recent[0] === key) return recent;
    this.#recent[slot] = this.#pairs.get(key);
    return this.#recent[slot];
  }

  /** The key must not be in the map. */
  add(key: K, value: V): [K, V] {
    const pair: [K, V] = [key, value];
    this.#pairs.set(typeof key === 'object' ? this.#representative(key) : key, pair);
    return pair;
  }

  pairs(): [K, V][] {
    return [...this.#pairs.values()];
  }

  #representative(key: K): K {
    const id = encodeKey(key);
    if (!this.#representatives.has(id)) this.#representatives.set(id, key);
    return this.#representatives.get(id) as K;
  }
}

/** Fibonacci hashing. Keys that collide merely miss the cache. */
function slotOf(key: string): number {
  let hash = 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash + key.charCodeAt(i), 0x9e3779b1);
  return hash >>> (32 - SLOT_BITS);
}
