import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { Transaction } from '../../../src/store/transaction.ts';
import { startAgent } from '../../support/agent.ts';
import { AVRO, configText, pipeline, SPARK } from '../../support/configs.ts';
import { batchOf, bodiesOf, eventsOf, numbered } from '../../support/events.ts';
import { tempDir } from '../../support/files.ts';

const NOW = AbortSignal.abort();

/** A channel with no source or sink, driven through its contract. */
async function openChannel(keys, options = {}) {
  const gateway = await startAgent(configText({ sources: {}, sinks: {}, channels: { c1: keys } }), options);
  const { channel } = gateway.agent.channels.get('c1');
  return {
    ...gateway,
    put: (...bodies) => Transaction.run((transaction) => channel.put(batchOf(...bodies), transaction)),
    async take(eventsMax = 100, { bytesMax = 1e9, stopWaiting = NOW } = {}) {
      const taken = await channel.consumer('default').take({ eventsMax, bytesMax }, stopWaiting);
      return {
        bodies: taken?.parts.flatMap(bodiesOf) ?? [],
        ack: () => Transaction.run((transaction) => taken?.lease.acknowledge(transaction)),
        release: () => taken?.lease.release(),
      };
    },
  };
}

const anyStep = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      kind: fc.constant('put'),
      sizes: fc.array(fc.integer({ min: 1, max: 6 }), { minLength: 1, maxLength: 3 }),
    }),
  },
  { weight: 6, arbitrary: fc.record({ kind: fc.constant('take'), count: fc.integer({ min: 1, max: 8 }) }) },
  { weight: 6, arbitrary: fc.record({ kind: fc.constantFrom('ack', 'ack', 'release'), which: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('reopen') }) },
);

describe.each(['sqlite', 'memory'])('the %s channel', (type) => {
  test('agrees with an array across puts, leases and reopenings', async () => {
    const keys = { type, capacity: 20, 'keep-alive': 0 };
    const property = fc.asyncProperty(fc.array(anyStep, { maxLength: 60, size: 'max' }), async (steps) => {
      const directory = tempDir();
      let rig = await openChannel(keys, { directory });
      let [model, leases, next] = [[], [], 0];
      for (const step of steps) {
        if (step.kind === 'put') {
          // Side by side, so that they share a commit.
          const puts = step.sizes.map((size) => {
            const bodies = numbered(size, next);
            next += size;
            const fits = model.length + size <= keys.capacity;
            if (fits) model.push(...bodies);
            const put = rig.put(...bodies);
            return fits ? put : expect(put).rejects.toMatchObject({ code: 'CHANNEL_FULL' });
          });
          await Promise.all(puts);
        } else if (step.kind === 'take') {
          const free = model.filter((body) => !leases.some(({ bodies }) => bodies.includes(body)));
          leases.push(await rig.take(step.count));
          expect(leases.at(-1).bodies).toEqual(free.slice(0, step.count));
        } else if (step.kind === 'reopen') {
          await rig.stop();
          [rig, leases] = [await openChannel(keys, { directory }), []];
        } else if (leases.length > 0) {
          const [lease] = leases.splice(step.which % leases.length, 1);
          await lease[step.kind]();
          if (step.kind === 'ack') model = model.filter((body) => !lease.bodies.includes(body));
        }
        expect(rig.status()).toMatchObject({ depth: model.length, bytes: batchOf(...model).bytes.length });
      }
      for (const lease of leases) lease.release();
      expect((await rig.take()).bodies).toEqual(model);
      await rig.stop();
    });
    await fc.assert(property, { numRuns: 20 });
  });

  test('wakes a waiting take at the commit', async () => {
    const rig = await openChannel({ type }, { clock: new ManualClock() });
    const waiting = rig.take(100, { stopWaiting: new AbortController().signal });
    await rig.put('lone');
    expect((await waiting).bodies).toEqual(['lone']);
  });

  test('lets a put wait keep-alive for room, and no longer', async () => {
    const clock = new ManualClock();
    const rig = await openChannel({ type, capacity: 2 }, { clock });
    await rig.put('a', 'b');
    const admitted = rig.put('c');
    clock.advance(2999);
    await (await rig.take(1)).ack();
    await admitted;

    const refused = expect(rig.put('d')).rejects.toThrow('channel c1 is full (2 of 2 events)');
    clock.advance(3000);
    await refused;
    expect((await rig.take()).bodies).toEqual(['b', 'c']);
  });

  test('counts bytes against byteCapacity, and refuses at once what could never fit', async () => {
    const rig = await openChannel({ type, byteCapacity: 100, 'keep-alive': 0, capacity: 3 });
    await rig.put('x'.repeat(60));
    await expect(rig.put('y'.repeat(60))).rejects.toThrow('62 of 100 bytes');
    await expect(rig.put('z'.repeat(101))).rejects.toMatchObject({ code: 'BATCH_TOO_LARGE' });
    await expect(rig.put('a', 'b', 'c', 'd')).rejects.toThrow('whose capacity is 3');
  });

  test('caps a take in bytes, but always gives one event', async () => {
    const rig = await openChannel({ type });
    await rig.put('a', 'b', 'c'.repeat(100), 'd');
    const takes = [];
    for (let i = 0; i < 3; i++) takes.push((await rig.take(100, { bytesMax: 50 })).bodies);
    expect(takes).toEqual([['a', 'b'], ['c'.repeat(100)], ['d']]);
  });

  test('gives each group every event, and keeps them until the last has had them', async () => {
    const config = configText({ channels: { c1: { type } }, sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } });
    const before = await startAgent(config);
    await before.send(eventsOf('a', 'b'));
    expect(bodiesOf(await before.pull(2, 'k1'))).toEqual(['a', 'b']);
    await before.stop();

    const after = await startAgent(config, { directory: before.directory });
    await after.send(eventsOf('c'));
    expect(bodiesOf(await after.pull(3, 'k2'))).toEqual(['a', 'b', 'c']);
    expect(bodiesOf(await after.pull(1, 'k1'))).toEqual(['c']);
    expect(after.status().depth).toBe(0);
  });
});

test('a put into several channels stores all of it or none', async () => {
  const channels = {
    c1: { type: 'file' },
    c2: { type: 'memory' },
    c3: { type: 'SPILLABLEMEMORY', memoryCapacity: 1, overflowCapacity: 1, overflowTimeout: 0 },
  };
  const gateway = await startAgent(configText({ sources: { r1: { ...AVRO, channels: 'c1 c2 c3' } }, channels }));
  await gateway.send(eventsOf('a'));
  await expect(gateway.send(eventsOf('b', 'c'))).rejects.toMatchObject({ code: 'REFUSED' });
  await gateway.send(eventsOf('d'));
  expect(['c1', 'c2', 'c3'].map((name) => gateway.status(name).depth)).toEqual([2, 2, 2]);
});

test('a renamed group carries on where the old one stood', async () => {
  const before = await startAgent(pipeline());
  await before.send(eventsOf('old'));
  await before.pull(1);
  await before.send(eventsOf('waiting'));
  await before.stop();
  const after = await startAgent(pipeline({ sink: { group: 'renamed' } }), { directory: before.directory });
  expect(bodiesOf(await after.pull(1))).toEqual(['waiting']);
});

test('puts fail while the disk has less than minimumRequiredSpace', async () => {
  const rig = await openChannel({ type: 'file', minimumRequiredSpace: Number.MAX_SAFE_INTEGER });
  await expect(rig.put('a')).rejects.toThrow('less than minimumRequiredSpace');
});
