import { expect, test } from 'vitest';
import { KeyMap } from '../../src/streaming/operators/key-map.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';

test('it counts as a Map does, with more keys than its cache has slots', () => {
  const random = seededRandom(SEED);
  const [map, model] = [new KeyMap(), new Map()];
  const kinds = [String, Number, (n) => `a key that is too long to cache, ${n}`, (n) => 'é\0'.repeat(n % 5)];
  for (let i = 0; i < 500_000; i++) {
    const key = kinds[random(8) > 0 ? 0 : random(4)](random(100_000));
    (map.find(key) ?? map.add(key, 0))[1]++;
    model.set(key, (model.get(key) ?? 0) + 1);
  }
  expect(JSON.stringify(map.pairs()) === JSON.stringify([...model])).toBe(true);
});
