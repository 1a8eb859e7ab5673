import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { Sqlite } from '../../src/store/sqlite.ts';
import { LocalStorage } from '../../src/streaming/run/local-storage.ts';
import { tempDir } from '../support/files.ts';
import { add, manualContext, subtract } from '../support/streaming.ts';

class Fed extends Receiver {
  onStart() {}
}

/** One life of a job whose input the test feeds. `emitted` holds `[time, ...records]` for each batch. */
async function life(checkpointDir, startTime, build, options = {}) {
  const rig = manualContext({ checkpointDir, startTime, ...options });
  const [receiver, emitted] = [new Fed(), []];
  build(rig.ssc.receiverStream(receiver)).foreachRDD((records, time) => emitted.push([time, ...records]));
  await rig.ssc.start();
  const feed = (...records) => receiver.storeAll(records);
  return {
    ...rig,
    emitted,
    feed,
    run: (...records) => feed(...records).then(() => rig.tick()),
    end: () => rig.ssc.stop({ graceful: false }),
  };
}

const totals = (stream, options = {}) =>
  stream.countByValue().updateStateByKey((counts, total = 0) => counts.reduce(add, total), options);

test('state and unread input survive a restart and an edit of the job, and the initial state is used once', async () => {
  const directory = tempDir();
  const initial = [['a', 10]];
  const first = await life(directory, 0, (stream) => totals(stream, { initial }));
  await first.run('a', 'b');
  await first.feed('b');
  await first.end();
  const second = await life(directory, 86_400_000, (stream) =>
    totals(stream.map(String), { initial }).map(([k, n]) => `${k}=${n}`),
  );
  await second.run();
  expect(second.emitted.map(([time, ...records]) => [time, records.sort()])).toEqual([[86_401_000, ['a=11', 'b=2']]]);
});

test('a batch that did not commit runs again with the same time and records, and saveToSqlite skips it', async () => {
  const directory = tempDir();
  const file = join(directory, 'out.db');
  const job = (afterwards) => (stream) => {
    totals(stream).saveToSqlite(file, 'INSERT INTO t VALUES (?, ?)', { setUp: 'CREATE TABLE IF NOT EXISTS t (k, n)' });
    stream.foreachRDD(afterwards);
    return stream;
  };
  const first = await life(
    directory,
    0,
    job(() => JSON.parse('{')),
    { maxAttempts: 1 },
  );
  await first.feed('a', 'a');
  first.clock.advance(1000);
  await expect(first.ssc.awaitTermination()).rejects.toThrow(SyntaxError);

  const second = await life(
    directory,
    7000,
    job(() => {}),
  );
  await second.until(() => second.completed.length === 1);
  await second.run('a');
  expect(second.emitted).toEqual([
    [1000, 'a', 'a'],
    [8000, 'a'],
  ]);
  expect(new Sqlite(file).prepare('SELECT * FROM t').raw().all()).toEqual([
    ['a', 2],
    ['a', 3],
  ]);
});

test.each([undefined, subtract])(
  'after downtime a window emits what it owes, and the other ticks are skipped (%#)',
  async (inverse) => {
    const directory = tempDir();
    const build = (stream) => stream.reduceByWindow(add, 4000, 2000, { inverse }).filter(Boolean);
    const first = await life(directory, 0, build);
    for (const n of [1, 10, 100]) await first.run(n);
    await first.end();
    const second = await life(directory, 3_600_000, build);
    await second.until(() => second.clock.pending.length > 0);
    await second.run(1000);
    await second.run();
    expect([...first.emitted, ...second.emitted].filter(({ length }) => length > 1)).toEqual([
      [2000, 11],
      [4000, 111],
      [6000, 100],
      [3_602_000, 1000],
    ]);
    expect(second.completed.length).toBeLessThan(6);
  },
);

test('keys, values of every kind and their idle clocks come back', async () => {
  const directory = tempDir();
  const value = { map: new Map([['k', new Set([1n])]]), at: new Date(5), bytes: Buffer.of(0, 255) };
  const map = (key, _, state) => (state.isTimingOut() ? [key, state.get()] : state.update(value));
  const build = (stream) => stream.map((key) => [key, 1]).mapWithState(map, { timeoutMs: 1500 });
  const first = await life(directory, 0, build);
  await first.run(['z']);
  await first.run(['a']);
  await first.end();
  const second = await life(directory, 2000, build);
  await second.tick(2);
  expect(second.emitted).toEqual([
    [3000, [['z'], value]],
    [4000, [['a'], value]],
  ]);
});

test('only the keys that changed are written', async () => {
  const commit = vi.spyOn(LocalStorage.prototype, 'commit');
  const build = (stream) => stream.map((key) => [key, 1]).updateStateByKey((values, seen = []) => [...seen, ...values]);
  const job = await life(tempDir(), 0, build);
  await job.run('a', 'b', 'c');
  await job.run('b');
  expect(commit.mock.lastCall[0].writes[0]).toEqual([
    'journal/updateStateByKey-1/keys',
    [[expect.any(String), '"b"\t[1,1]\n']],
  ]);
  commit.mockRestore();
});

test.each([
  ['is gone', (stream) => stream, /no operator has that name/],
  [
    'is another',
    (stream) => stream.window(2000, 1000, { name: 'updateStateByKey-1' }),
    /now window \(2000 ms every 1000 ms\)/,
  ],
  ['has a new sibling', (stream) => totals(totals(stream)), /another updateStateByKey without a name/],
])('state whose operator %s is refused, until it is discarded by name', async (_, edited, cause) => {
  const directory = tempDir();
  const first = await life(directory, 0, totals);
  await first.run('a');
  await first.end();
  const refusal = await life(directory, 5000, edited).catch((error) => error);
  expect(refusal).toMatchObject({ code: 'STATE_MISMATCH', message: expect.stringMatching(cause) });
  expect(refusal.message).toContain('list updateStateByKey-1 in discardState');

  const reset = await life(directory, 5000, edited, { discardState: ['updateStateByKey-1'] });
  await reset.run();
  expect(reset.emitted).toEqual([[6000]]);
});

test('naming the old operator keeps its state when a sibling is added, and discardState spares a state that fits', async () => {
  const directory = tempDir();
  const first = await life(directory, 0, totals);
  await first.run('a');
  await first.end();
  const name = 'updateStateByKey-1';
  const second = await life(directory, 1000, (stream) => totals(stream).union(totals(stream, { name })), {
    discardState: [name],
  });
  await second.run('a');
  expect(second.emitted).toEqual([[2000, ['a', 1], ['a', 2]]]);
});

test('state that cannot be stored stops the batch before its outputs', async () => {
  const job = await life(tempDir(), 0, (stream) => stream.countByValue().updateStateByKey(() => new URL('http://a')), {
    maxAttempts: 1,
  });
  await job.feed('a');
  job.clock.advance(1000);
  await expect(job.ssc.awaitTermination()).rejects.toThrow(
    'in the state of updateStateByKey-1, an instance of URL cannot be stored',
  );
  expect(job.emitted).toEqual([]);
});

test('operators without names that change places are refused, and an edit of either is not', async () => {
  const directory = tempDir();
  const short = (stream) => totals(stream.filter((word) => word.length < 3));
  const long = (stream) => totals(stream.filter((word) => word.length >= 3));
  const first = await life(directory, 0, (stream) => short(stream).union(long(stream)));
  await first.run('a', 'long');
  await first.end();
  await expect(life(directory, 1000, (stream) => long(stream).union(short(stream)))).rejects.toThrow(
    /updateStateByKey-1 does not fit this job: its operator seems to have changed places.*give its operator \{ name: 'updateStateByKey-1' \}/,
  );
  await expect(life(directory, 1000, long, { discardState: ['updateStateByKey-2'] })).rejects.toThrow(
    'updateStateByKey-1 does not fit',
  );
  const edited = await life(directory, 1000, (stream) =>
    totals(stream.filter((word) => word.length <= 2)).union(long(stream.map(String))),
  );
  await edited.run('a');
  expect(edited.emitted).toEqual([[2000, ['a', 2], ['long', 1]]]);
});

test('operators that only their order tells apart get a warning', async () => {
  const starting = (stream, letter) => totals(stream.filter((word) => word.startsWith(letter)));
  const job = await life(tempDir(), 0, (stream) => starting(stream, 'a').union(starting(stream, 'b')));
  expect(job.logged.warnings()).toEqual([expect.stringContaining('can be told apart only by their order')]);
});

test('a registered class is state, and a key comes back with its fields in their order', async () => {
  class Distinct {
    #seen: Set<string>;
    constructor(seen = []) {
      this.#seen = new Set(seen);
    }
    add = (word) => this.#seen.add(word);
    list = () => [...this.#seen];
  }
  const job = (isRegistered) => (stream) => {
    if (isRegistered)
      stream.context.registerClass(Distinct, { encode: (set) => set.list(), decode: (seen) => new Distinct(seen) });
    const update = (words, set = new Distinct()) => {
      words.forEach(set.add);
      return set;
    };
    return stream
      .map((word) => [{ site: 's', page: 'p' }, word])
      .updateStateByKey(update)
      .map(([key, set]) => `${JSON.stringify(key)} ${set.list()}`);
  };
  const directory = tempDir();
  const first = await life(directory, 0, job(true));
  await first.run('a', 'a');
  await first.end();
  const second = await life(directory, 1000, job(true));
  await second.run('b');
  await second.end();
  expect(second.emitted).toEqual([[2000, '{"site":"s","page":"p"} a,b']]);
  const third = await life(directory, 2000, job(false), { maxAttempts: 1 });
  await third.until(() => third.clock.pending.length > 0);
  third.clock.advance(1000);
  await expect(third.ssc.awaitTermination()).rejects.toThrow('an instance of Distinct, which is not registered');
});

test('a timeout that is added later also ends the keys that were there, and so does one that comes back', async () => {
  const directory = tempDir();
  const step = (word, _, state) => (state.isTimingOut() ? word : state.update(1));
  const job = (timeoutMs) => (stream) => stream.map((word) => [word, 1]).mapWithState(step, { timeoutMs });
  for (const [i, timeoutMs] of [undefined, 60_000, undefined].entries()) {
    const earlier = await life(directory, 1000 * i, job(timeoutMs));
    await earlier.run(`key ${i}`);
    await earlier.end();
  }
  const last = await life(directory, 3000, job(2000));
  await last.tick(3);
  expect(last.emitted).toEqual([
    [4000, 'key 0'],
    [5000, 'key 1'],
    [6000, 'key 2'],
  ]);
});

test('a pane of many parts comes back whole and in order', async () => {
  const [directory, records] = [tempDir(), Array.from({ length: 25_000 }, (_, i) => i)];
  const job = (stream) =>
    stream
      .flatMap(() => records)
      .window(2000)
      .glom()
      .map((pane) => pane.join() === records.join());
  const first = await life(directory, 0, job);
  await first.run('go');
  await first.end();
  const second = await life(directory, 1000, job);
  await second.tick(2);
  expect(second.emitted).toEqual([[2000, true], [3000]]);
});
