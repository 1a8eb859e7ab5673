/** The partition that Java's client gives a key: by MurmurHash2, with Kafka's seed. */
export function partitionForKey(key: Uint8Array, partitionCount: number): number {
  const M = 0x5bd1e995;
  const byte = (index: number): number => key[index] ?? 0;
  const wordAt = (at: number): number => byte(at) | (byte(at + 1) << 8) | (byte(at + 2) << 16) | (byte(at + 3) << 24);
  const whole = key.length & ~3;
  let hash = 0x9747b28c ^ key.length;
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(wordAt(at), M);
    hash = Math.imul(hash, M) ^ Math.imul(word ^ (word >>> 24), M);
  }
  if (whole < key.length) hash = Math.imul(hash ^ wordAt(whole), M);
  hash = Math.imul(hash ^ (hash >>> 13), M);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitionCount;
}
