import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { NO_LIMITS } from '../../src/components/channels/storage/limits.ts';
import { LogChannel } from '../../src/components/channels/storage/log-channel.ts';
import { MemoryLog } from '../../src/components/channels/storage/memory-log.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { RangeSet } from '../../src/store/ranges.ts';
import { Transaction } from '../../src/store/transaction.ts';
import { forEachRecord } from '../../src/streaming/dataset.ts';
import { ChannelSlice } from '../../src/streaming/inputs/channel-slice.ts';
import { LocalStorage } from '../../src/streaming/run/local-storage.ts';
import { eventsOf } from '../support/events.ts';
import { recordingLog } from '../support/log.ts';

const ALL = { eventsMax: Number.POSITIVE_INFINITY, bytesMax: Number.POSITIVE_INFINITY };

function lent(limits = {}) {
  const clock = new ManualClock();
  const log = new MemoryLog();
  const channel = new LogChannel(log, { name: 'c1', limits: { ...NO_LIMITS, ...limits }, clock });
  const storage = new LocalStorage({ store: undefined, job: 'k1', log: recordingLog().log, clock });
  storage.borrow('events', channel, channel.consumer('default'));
  const put = (...bodies) => Transaction.run((each) => channel.put(EventBatch.of(eventsOf(...bodies)), each));
  return { log, channel, storage, put };
}

test.each([{ capacity: 3 }, { byteCapacity: 10 }])(
  'if %j has turned senders away since the last batch, even while that was leased, the next says what to raise',
  async (limits) => {
    const { storage, put } = lent(limits);
    const advices = [];
    for (const isCrowded of [true, false, false]) {
      await put('a', 'b');
      advices.push((await storage.take('events', ALL)).heldBack?.advice);
      if (isCrowded) await expect(put('c', 'd')).rejects.toThrow('is full');
      await storage.commit({ acknowledge: true });
    }
    expect(advices).toEqual([undefined, expect.stringMatching(`c1 fills.*its ${Object.keys(limits)}$`), undefined]);
  },
);

test('a commit frees exactly the bytes that were read, however often', async () => {
  const { channel, storage, put } = lent();
  await put('x'.repeat(1000), 'a');
  const { offsets } = await storage.take('events', { ...ALL, eventsMax: 1 });
  await Promise.all([storage.read('events', offsets), storage.read('events', offsets)]);
  await storage.commit({ acknowledge: true });
  expect(channel.status()).toMatchObject({ depth: 1, bytes: 3 });
});

test('a closed channel fails a read, which must not pass for the end of the batch', async () => {
  const { channel, storage, put } = lent();
  await put('a');
  const { offsets } = await storage.take('events', ALL);
  await channel.close();
  await expect(storage.read('events', offsets)).rejects.toMatchObject({ code: 'CLOSED' });
});

test('events that are lost to damage are passed over, and those after them keep their offsets', async () => {
  const { log, storage, put } = lent();
  await put('0', '1', '2', '3');
  const slice = new ChannelSlice({ name: 'events', storage }, (await storage.take('events', ALL)).offsets);
  await Transaction.run((each) => log.acknowledge('default', RangeSet.of([[1, 3]]), 0, each));
  const seen = [];
  await forEachRecord(slice.dataset, ({ body }) => seen.push(`${body} at ${slice.offsetAt(seen.length)}`));
  expect(seen).toEqual(['0 at 0', '3 at 3']);
});
