import { expect, onTestFinished, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { StoredLog } from '../../../src/components/channels/storage/stored-log.ts';
import { RangeSet } from '../../../src/store/ranges.ts';
import { Store } from '../../../src/store/store.ts';
import { Transaction } from '../../../src/store/transaction.ts';
import { batchOf } from '../../support/events.ts';
import { tempDir } from '../../support/files.ts';

test('a new row is kept in memory only while some group is near enough to get it from there', async () => {
  const store = await Store.open(tempDir());
  onTestFinished(() => store.close());
  const options = {
    name: 'c1',
    groups: new Map([
      ['quick', []],
      ['slow', []],
    ]),
    log: console,
    clock: new ManualClock(),
  };
  const log = await StoredLog.open(store, options);
  const batch = batchOf(Buffer.alloc(6 * 2 ** 20));
  const append = () => Transaction.run((transaction) => log.append({ batch, storedAt: 0 }, transaction));
  const inMemory = () => [0, 1, 2, 3].filter((offset) => log.cached(offset));

  for (let i = 0; i < 3; i++) await append();
  expect(inMemory()).toEqual([0, 1]);

  await Transaction.run((transaction) => log.acknowledge('quick', RangeSet.of([[0, 3]]), 0, transaction));
  await append();
  expect(inMemory()).toEqual([1, 3]);
  expect((await log.read([2, 3]))[0].batch.bytes.equals(batch.bytes)).toBe(true);
});
