import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { listen } from '../../src/wire/net/listen.ts';
import { startAgent } from '../support/agent.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { savedForms, tempDir } from '../support/files.ts';
import { manualContext } from '../support/streaming.ts';

test('flumeStream and flumePollingStream run side by side in two contexts', async () => {
  const gateway = await startAgent(pipeline());
  const [pushed, polled] = [manualContext(), manualContext()];
  const batches = [
    pushed.record(pushed.ssc.flumeStream('127.0.0.1', 0)),
    polled.record(polled.ssc.flumePollingStream(gateway.sink())),
  ];
  await Promise.all([pushed.ssc.start(), polled.ssc.start()]);
  const event = { headers: { a: 'b' }, body: Buffer.from('hi') };
  await Promise.all([pushClient(pushed.receivers[0].address).send([event]), gateway.send([event])]);
  await expect.poll(() => gateway.status().depth).toBe(0);
  await Promise.all([pushed.tick(), polled.tick()]);
  expect(batches).toEqual([[[event]], [[event]]]);
});

test('an input that feeds no output is not started, so it cannot acknowledge and drop events', async () => {
  const { ssc, receivers, logged } = manualContext();
  ssc.flumeStream('127.0.0.1', 0);
  ssc.queueStream([]).print();
  await ssc.start();
  expect([receivers, logged.warnings()]).toEqual([[], ['flumeStream feeds no output, so it is not read']]);
});

test('socketTextStream reads every kind of line end, and reconnects after two seconds', async () => {
  const texts = ['a\r\nb\rc\nlast', 'again\n'];
  const server = createServer((socket) => socket.end(texts.shift()));
  onTestFinished(() => void server.close());
  const { host, port } = await listen(server, { host: '127.0.0.1', port: 0 });
  const { ssc, clock, record, tick, until } = manualContext();
  const batches = record(ssc.socketTextStream(host, port));
  await ssc.start();
  for (let round = 0; round < 2; round++) {
    await until(() => clock.pending.includes(2000));
    await tick(round === 0 ? 2 : 1);
  }
  expect(batches[0]).toEqual(['a', 'b', 'c', 'last']);
  expect(batches.flat().slice(4)).toEqual(['again']);
});

describe('a receiver', () => {
  class Scripted extends Receiver {
    calls = [];
    onStart() {
      if (this.calls.push(`start, stopped: ${this.isStopped()}`) === 1) throw new Error('not yet');
    }
    onStop() {
      this.calls.push(`stop, stopped: ${this.isStopped()}`);
    }
  }

  test('is restarted after it throws, keeps the order of its stores, and stops for good when it says so', async () => {
    const { ssc, clock, record, tick, until, logged } = manualContext();
    const receiver = new Scripted();
    const batches = record(ssc.receiverStream(receiver));
    await ssc.start();
    await until(() => clock.pending.includes(2000));
    await tick(2);
    const records = [['pair', 1], new Map([[1n, new Date(5)]]), 'text'];
    await Promise.all(records.map((each) => receiver.store(each)));
    receiver.stop('done');
    await tick(3);
    expect(batches.flat()).toEqual(records);
    expect(receiver.calls).toEqual(Array(2).fill(['start, stopped: false', 'stop, stopped: true']).flat());
    expect(logged.warnings()).toEqual(['receiverStream-1: onStart threw; restarting in 2000 ms: not yet']);
  });
});

describe('textFileStream', () => {
  async function watch(directory, { context = {}, ...options } = {}) {
    const rig = manualContext(context);
    const batches = rig.record(rig.ssc.textFileStream(directory, options));
    await rig.ssc.start();
    return { ...rig, next: () => rig.tick().then(() => batches.at(-1)) };
  }

  test('reads a file once, however old its date, and again only if its name is used anew', async () => {
    const directory = tempDir({ before: 'no\n' });
    const { next, logged } = await watch(directory);
    const file = join(directory, 'moved in');
    writeFileSync(file, 'one\ntwo');
    utimesSync(file, 1, 1);
    writeFileSync(join(directory, '.hidden'), 'no\n');
    expect([await next(), await next()]).toEqual([['one', 'two'], []]);
    rmSync(file);
    await next();
    writeFileSync(file, 'three\n');
    expect(await next()).toEqual(['three']);
    expect(logged.warnings()).toEqual([expect.stringMatching(/1 files .* set newFilesOnly to false/)]);
  });

  test('remembers across a restart, and reads what came meanwhile', async () => {
    const [directory, checkpointDir] = [tempDir({ a: 'first\n' }), tempDir()];
    const before = await watch(directory, { newFilesOnly: false, context: { checkpointDir } });
    expect(await before.next()).toEqual(['first']);
    await before.ssc.stop();
    writeFileSync(join(directory, 'b'), 'second\n');
    expect(await (await watch(directory, { context: { checkpointDir, startTime: 5000 } })).next()).toEqual(['second']);
  });

  test('reads a file alike however it was saved, and names one whose charset it cannot know', async () => {
    const latin = Buffer.from('café\n', 'latin1');
    const all = await watch(tempDir({ ...savedForms('naïve\nb\n'), latin }), { newFilesOnly: false });
    expect((await all.next()).sort()).toEqual([...Array(6).fill('b'), 'caf\ufffd', ...Array(6).fill('naïve')]);
    expect(all.logged.warnings()).toEqual([expect.stringMatching(/latin: it is not valid UTF-8.*charset/)]);
    expect(await (await watch(tempDir({ latin }), { newFilesOnly: false, charset: 'cp1252' })).next()).toEqual([
      'café',
    ]);
  });

  test('spreads a large file over batches, cutting no line', async () => {
    const lines = Array.from({ length: 6000 }, (_, i) => String(i).padEnd(999, '.'));
    const { next } = await watch(tempDir({ big: lines.join('\n') }), {
      newFilesOnly: false,
      context: { maxBatchBytes: 1 },
    });
    const [first, second] = [await next(), await next()];
    expect([first.length < 6000, [...first, ...second].join() === lines.join()]).toEqual([true, true]);
  });

  test('follows a glob over directories that appear later', async () => {
    const root = tempDir();
    const { next } = await watch(`${root}/day-*/{in,more}`);
    for (const path of ['day-1/in', 'day-1/out', 'night/in']) {
      mkdirSync(join(root, path), { recursive: true });
      writeFileSync(join(root, path, 'f'), path);
    }
    expect(await next()).toEqual(['day-1/in']);
  });
});

test('fileStream and binaryRecordsStream read the good files, and name a bad one', async () => {
  const directory = tempDir({ good: '[1,2] ', bad: '[3,' });
  const { ssc, record, tick, logged } = manualContext();
  const parsed = record(ssc.fileStream(directory, (content) => JSON.parse(content), { newFilesOnly: false }));
  const fixed = record(ssc.binaryRecordsStream(directory, 2, { newFilesOnly: false }));
  await ssc.start();
  await tick();
  expect([parsed, fixed]).toEqual([[[1, 2]], [eventsOf('[1', ',2', '] ').map(({ body }) => body)]]);
  expect(logged.warnings()).toEqual([
    expect.stringMatching(/cannot read .*bad/),
    expect.stringMatching(/bad.*2-byte records/),
  ]);
});
