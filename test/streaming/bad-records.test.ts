import { expect, test } from 'vitest';
import { asBuffer } from '../../src/base/threads/calls.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { Receiver, StreamingContext } from '../../src/index.ts';
import { Store } from '../../src/store/store.ts';
import { tempDir } from '../support/files.ts';
import { add, manualContext } from '../support/streaming.ts';

class Fed extends Receiver {
  onStart() {}
}

/** Forty numbers as text, of which those at these places are not JSON. */
const texts = (...bad) => Array.from({ length: 40 }, (_, i) => (bad.includes(i) ? `{${i}` : String(i)));
const SUM = 780;
const parse = (text) => JSON.parse(text);

function* halves(text) {
  yield Number.parseInt(text.replace('{', ''), 10) / 2;
  yield parse(text) / 2;
}

const JOBS = {
  map: (stream) => stream.map(parse),
  'a flatMap that has emitted part of it': (stream) => stream.flatMap(halves),
  'an async map': (stream) => stream.map(async (text) => parse(text)),
  'a step after an async one': (stream) => stream.filter(async () => true).map(parse),
  'a reducer': (stream) =>
    stream
      .map((text) => ['k', text])
      .combineByKey(parse, (sum, text) => sum + parse(text), add)
      .map(([, sum]) => sum),
  mapWithState: (stream) => stream.map((text) => ['k', text]).mapWithState((_, text) => parse(text)),
  'the second of two readers': (stream) =>
    stream.map((text) => halves(text).next().value).union(stream.map(async (text) => parse(text) / 2)),
};

/** A running total of what `build` makes of the records. */
async function life(build, records, { afterOutput = () => {}, ...options } = {}) {
  const rig = manualContext({ checkpointDir: tempDir(), ...options });
  const [receiver, totals, blamed] = [new Fed(), [], []];
  rig.ssc.addStreamingListener({ onBatchFailed: ({ badRecord }) => blamed.push(badRecord) });
  build(rig.ssc.receiverStream(receiver, { name: 'in' }))
    .map((n) => ['total', n])
    .updateStateByKey((values, total = 0) => values.reduce(add, total))
    .foreachRDD(([[, total] = []]) => afterOutput(totals.push(total)));
  await rig.ssc.start();
  await receiver.storeAll(records);
  if (records.length > 0) rig.clock.advance(1000);
  await rig.until(() => rig.completed.length + blamed.length > 0);
  await rig.ssc.stop({ graceful: false }).catch((error) => expect(error.message).toBe('crash'));
  return { ...rig, totals, blamed };
}

async function lettersIn(directory, { clock, logged }) {
  const store = await Store.open(directory, { clock, log: logged.log });
  const letters = await store.query('readDeadLetters', 0, 100).finally(() => store.close());
  return letters.map(({ event, reason }) => {
    const [{ body, headers }] = new EventBatch(asBuffer(event), 1);
    return { body: String(body), headers, reason };
  });
}

test.each(Object.keys(JOBS))('by default, a record that makes %s throw is shown, and its batch waits', async (name) => {
  const { blamed, totals, logged } = await life(JOBS[name], texts(17, 30));
  expect([blamed, totals]).toEqual([[{ input: 'in', offset: 17, text: '{17' }], []]);
  expect(logged.warnings()[0]).toContain('on the record at offset 17 of in: "{17"');
});

test.each(Object.keys(JOBS))('records that make %s throw become dead letters, and leave no trace', async (name) => {
  const checkpointDir = tempDir();
  const job = await life(JOBS[name], texts(0, 17, 18, 39), { checkpointDir, badRecords: 'dead-letter' });
  expect([job.blamed, job.totals]).toEqual([[], [SUM - 17 - 18 - 39]]);
  expect(job.completed[0].inputs).toMatchObject([{ numRecords: 40, numDeadLetters: 4 }]);
  expect(job.logged.warnings()).toEqual([expect.stringContaining('4 records became dead letters')]);
  expect(await lettersIn(checkpointDir, job)).toMatchObject(
    [0, 17, 18, 39].map((n) => ({
      body: expect.stringContaining(`{${n}`),
      reason: expect.stringMatching(`offset ${n} of in: .*JSON`),
    })),
  );
});

test.each(['map', 'an async map'])('past the share, none is set aside in %s', async (name) => {
  const options = { checkpointDir: tempDir(), badRecords: 'dead-letter' };
  const first = await life(JOBS[name], texts(1, 2, 3, 4, 5), options);
  expect(first.logged.warnings()[0]).toMatch(/over 4 of the batch's 40 records are bad.*maxBadPercent \(10\)/);
  expect(await lettersIn(options.checkpointDir, first)).toEqual([]);
  expect((await life(JOBS[name], [], { ...options, maxBadPercent: 13 })).totals).toEqual([SUM - 15]);
});

test('after a crash the same records are left out, even if they now pass, and become dead letters once', async () => {
  const options = { checkpointDir: tempDir(), badRecords: 'dead-letter', maxAttempts: 1 };
  const crash = () => Promise.reject(new Error('crash'));
  const first = await life(JOBS.map, texts(7), { ...options, afterOutput: crash });
  expect(await lettersIn(options.checkpointDir, first)).toEqual([]);
  const second = await life((stream) => stream.map((text) => parse(text.replace('{', ''))), [], options);
  expect([first.totals, second.totals]).toEqual([[SUM - 7], [SUM - 7]]);
  expect(await lettersIn(options.checkpointDir, second)).toHaveLength(1);
});

test.each([
  ['after a window', (stream) => stream.window(1000).map(parse)],
  ['in a transform', (stream) => stream.transform((all) => all.map(parse))],
])('a failure %s is pinned on no record, and is retried', async (_, build) => {
  const { blamed, totals } = await life(build, texts(3), { badRecords: 'dead-letter' });
  expect([blamed, totals]).toEqual([[undefined], []]);
});

test('a record of an input without a channel is kept as its text, and one of Kafka with its place', async () => {
  const checkpointDir = tempDir();
  const rig = manualContext({ checkpointDir, badRecords: 'dead-letter', maxBadPercent: 50 });
  const kafka = {
    topic: 't',
    partition: 1,
    offset: 9,
    headers: { trace: Buffer.from('7f') },
    value: Buffer.from('{k'),
  };
  const queue = rig.ssc.queueStream(
    [
      ['1', '{'],
      [kafka, '2'],
    ],
    { oneAtATime: false },
  );
  const batches = rig.record(queue.map(parse));
  await rig.ssc.start();
  await rig.tick();
  await rig.ssc.stop();
  expect(batches).toEqual([[1, 2]]);
  expect(await lettersIn(checkpointDir, rig)).toMatchObject([
    { body: '{' },
    { body: '{k', headers: { trace: '7f', topic: 't', partition: '1', offset: '9' } },
  ]);
});

test('dead letters need a place, and a mistyped policy is refused', async () => {
  const { ssc } = manualContext({ badRecords: 'dead-letter' });
  ssc.queueStream([]).print();
  await expect(ssc.start()).rejects.toThrow('checkpoint directory');
  expect(() => new StreamingContext({ batchMs: 1, badRecords: 'skip' })).toThrow("'retry' or 'dead-letter', not skip");
  expect(() => new StreamingContext({ batchMs: 1, maxBadPercent: 0.1 })).toThrow('from 1 to 100');
});

test('an edit in place is made once, though the batch is computed again, and does not reach a dead letter', async () => {
  const checkpointDir = tempDir();
  const rig = manualContext({ checkpointDir, badRecords: 'dead-letter' });
  const orders = rig.ssc.queueStream([[{ cents: 500 }, { cents: -100 }]]).map((order) => {
    order.cents /= 100;
    if (order.cents < 0) throw 'negative';
    return order;
  });
  const batches = rig.record(orders);
  await rig.ssc.start();
  await rig.tick();
  await rig.ssc.stop();
  expect([batches, await lettersIn(checkpointDir, rig)]).toMatchObject([[[{ cents: 5 }]], [{ body: '{cents=-100}' }]]);
});
