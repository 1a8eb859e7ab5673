/** A small seeded generator (xorshift32). `random(n)` gives a whole number below n. */
export function seededRandom(seed: number) {
  let state = seed >>> 0 || 1;
  return (bound: number) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
}
