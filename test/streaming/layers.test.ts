import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Classes } from '../../src/streaming/state/classes.ts';
import { Home } from '../../src/streaming/state/home.ts';
import { Layers } from '../../src/streaming/state/layers.ts';

/** Scopes in Maps, with pages of three, whose next commits can be made to fail. */
function smallStorage() {
  const scopes = new Map();
  const rowsOf = (scope) => scopes.get(scope) ?? scopes.set(scope, new Map()).get(scope);
  const page = (scope, after = '') =>
    [...rowsOf(scope)]
      .filter(([key]) => key > after)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .slice(0, 3);
  return {
    rowsOf,
    commitsLeft: Number.POSITIVE_INFINITY,
    readState: async (scope, after) => page(scope, after),
    readStateKeys: async (scope, after) => page(scope, after).map(([key]) => key),
    readStateEntries: async (scope, keys) => keys.map((key) => rowsOf(scope).get(key)),
    async commit({ clear = [], writes = [] }) {
      if (this.commitsLeft-- <= 0) throw new Error('the disk is full');
      for (const scope of clear) scopes.delete(scope);
      for (const [scope, entries] of writes)
        for (const [key, value] of entries)
          value === undefined ? rowsOf(scope).delete(key) : rowsOf(scope).set(key, value);
    },
  };
}

const open = (storage, budgetBytes) =>
  Layers.open(
    new Home({ owner: 'o', table: 't', storage, isStored: true, isDataOnly: true, classes: new Classes() }),
    budgetBytes,
  );

async function scanned(layers) {
  const entries = [];
  for await (const run of layers.scan()) run((id, packed) => entries.push([id, packed]));
  return entries.sort();
}

test('the layers agree with a Map through spills, failed batches, failed spills and restarts', () => {
  // The long value makes the journal long enough to be rewritten.
  const write = fc.tuple(fc.constantFrom(...'abcdefghij'), fc.constantFrom('1', '2', '3'.repeat(100_000), undefined));
  const batch = fc.record({
    writes: fc.array(write, { maxLength: 8 }),
    scans: fc.boolean(),
    ending: fc.constantFrom('commit', 'commit', 'commit', 'roll back', 'crash', 'failed spill', 'crash in a spill'),
  });
  return fc.assert(
    fc.asyncProperty(
      fc.constantFrom(0, 400, 250_000, 1e9),
      fc.array(batch, { maxLength: 25, size: 'max' }),
      async (budget, batches) => {
        const storage = smallStorage();
        let [layers, model] = [await open(storage, budget), new Map()];
        for (const { writes, scans, ending } of batches) {
          const draft = new Map(model);
          for (const [id, value] of writes) {
            const [before] = await layers.read([id]);
            expect(before === draft.get(id)).toBe(true);
            layers.write(id, value, before);
            value === undefined ? draft.delete(id) : draft.set(id, value);
          }
          if (scans) expect(await scanned(layers)).toEqual([...draft].sort());
          if (ending === 'roll back' || ending === 'crash') layers.rollBack();
          else {
            await storage.commit({ writes: layers.writes() });
            layers.commit();
            model = draft;
            storage.commitsLeft = ending === 'commit' ? Number.POSITIVE_INFINITY : 1;
            await layers.spill().catch(() => undefined);
            storage.commitsLeft = Number.POSITIVE_INFINITY;
          }
          if (ending.startsWith('crash')) layers = await open(storage, budget);
        }
        expect(await scanned(await open(storage, budget))).toEqual([...model].sort());
      },
    ),
    { numRuns: 100 },
  );
});

test('the journal of a key that keeps changing stays short', async () => {
  const storage = smallStorage();
  const layers = await open(storage, 1e9);
  for (let i = 0; i < 200; i++) {
    layers.write('k', String(i).repeat(5000), (await layers.read(['k']))[0]);
    await storage.commit({ writes: layers.writes() });
    layers.commit();
  }
  expect([...storage.rowsOf('journal/o/t').values()].join('').length).toBeLessThan(300_000);
});
