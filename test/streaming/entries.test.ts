import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Classes } from '../../src/streaming/state/classes.ts';
import { Entries } from '../../src/streaming/state/entries.ts';
import { Home } from '../../src/streaming/state/home.ts';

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
  Entries.open(
    new Home({ owner: 'o', table: 't', storage, isStored: true, isDataOnly: true, classes: new Classes() }),
    budgetBytes,
  );

async function scanned(table) {
  const entries = [];
  for await (const run of table.scan()) run(({ id, current }) => entries.push([id, current]));
  return entries.sort();
}

test('the entries agree with a Map through spills, failed batches, failed spills and restarts', () => {
  // The long value makes the journal long enough to be rewritten.
  const write = fc.tuple(fc.constantFrom(...'abcdefghij'), fc.constantFrom('1', '2', '3'.repeat(100_000), undefined));
  const batch = fc.record({
    writes: fc.array(write, { maxLength: 8 }),
    scans: fc.boolean(),
    rewritten: fc.constantFrom(undefined, '1', '2'),
    ending: fc.constantFrom('commit', 'commit', 'commit', 'roll back', 'crash', 'failed spill', 'crash in a spill'),
  });
  return fc.assert(
    fc.asyncProperty(
      fc.constantFrom(0, 400, 250_000, 1e9),
      fc.array(batch, { maxLength: 25, size: 'max' }),
      async (budget, batches) => {
        const storage = smallStorage();
        let [table, model] = [await open(storage, budget), new Map()];
        for (const { writes, scans, rewritten, ending } of batches) {
          const draft = new Map(model);
          for (const [id, value] of writes) {
            const [entry] = await table.read([id]);
            expect(entry.current === draft.get(id)).toBe(true);
            table.write(entry, value);
            value === undefined ? draft.delete(id) : draft.set(id, value);
          }
          for await (const run of rewritten ? table.scan() : [])
            run((entry) => table.write(entry, entry.current === rewritten ? '4' : entry.current));
          for (const [id, value] of draft) if (value === rewritten) draft.set(id, '4');
          if (scans) expect(await scanned(table)).toEqual([...draft].sort());
          if (ending === 'roll back' || ending === 'crash') table.rollBack();
          else {
            await storage.commit({ writes: table.writes() });
            table.commit();
            model = draft;
            storage.commitsLeft = ending === 'commit' ? Number.POSITIVE_INFINITY : 1;
            await table.tidy().catch(() => undefined);
            storage.commitsLeft = Number.POSITIVE_INFINITY;
          }
          if (ending.startsWith('crash')) table = await open(storage, budget);
        }
        expect(await scanned(await open(storage, budget))).toEqual([...model].sort());
      },
    ),
    { numRuns: 100 },
  );
});

test('the journal of a key that keeps changing stays short', async () => {
  const storage = smallStorage();
  const table = await open(storage, 1e9);
  for (let i = 0; i < 200; i++) {
    table.write((await table.read(['k']))[0], String(i).repeat(5000));
    await storage.commit({ writes: table.writes() });
    table.commit();
  }
  expect([...storage.rowsOf('journal/o/t').values()].join('').length).toBeLessThan(300_000);
});
