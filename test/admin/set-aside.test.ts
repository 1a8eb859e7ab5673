import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startWithAdmin } from '../support/admin.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { rawPoller } from '../support/raw-peer.ts';

const setAside = (gateway, offset, more = {}) =>
  gateway.post('/channels/c1/groups/default/set-aside', { offset, ...more });
const lettersOf = async (gateway) => (await gateway.get('/dead-letters')).letters;

/** An agent whose sink's every attempt waits until the test ends it. */
async function withGatedSink(options = {}) {
  const attempts = [];
  globalThis.gatedAttempts = attempts;
  const plugIn = `export default { kind: 'sink', configure: async () => ({ type: 't', fingerprint: () => '', create: async () => ({
    deliver: (batch) => new Promise((succeed, fail) =>
      globalThis.gatedAttempts.push({ bodies: [...batch].map(({ body }) => String(body)), succeed, fail })) }) }) };`;
  const gateway = await startWithAdmin(pipeline({ sink: { type: './k.js' } }), {
    directory: tempDir({ 'k.js': plugIn }),
    ...options,
  });
  await gateway.send(eventsOf('a', 'poison', 'b'));
  await expect.poll(() => attempts.length).toBe(1);

  /** Resolves once the request is waiting for the attempt. */
  async function ask() {
    const consumer = gateway.agent.channels.get('c1').channel.consumer('default');
    const { claim } = consumer;
    let answer;
    await new Promise((onHeld) => {
      consumer.claim = (offset, { giveUp }) => claim.call(consumer, offset, { giveUp, onHeld });
      answer = setAside(gateway, 1);
    });
    return { answer };
  }
  return { gateway, attempts, ask };
}

test.each(['sqlite', 'memory'])(
  "%s: it leaves one group, even from a poller's batch, and is replayed to that one after a restart",
  async (type) => {
    const config = configText({ channels: { c1: { type } }, sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } });
    let gateway = await startWithAdmin(config);
    await gateway.send(eventsOf('a', 'poison', 'b'));
    await (await rawPoller(gateway.sink())).getEventBatch(3);
    const twice = await Promise.all([1, 2].map(() => setAside(gateway, 1, { reason: 'breaks the parser' })));
    expect(twice).toEqual(
      expect.arrayContaining([{ count: 1 }, { error: expect.objectContaining({ code: 'NOT_FOUND' }) }]),
    );
    expect((await setAside(gateway, 3)).error.code).toBe('NOT_FOUND');
    await gateway.stop();
    gateway = await startWithAdmin(config, { directory: gateway.directory });
    expect(await lettersOf(gateway)).toMatchObject([
      {
        kind: 'group',
        component: 'c1/default',
        reason: expect.stringContaining('offset 1: breaks the parser'),
        event: { body: 'poison' },
      },
    ]);
    expect(await gateway.post('/dead-letters/replay', { all: true })).toEqual({ count: 1 });
    expect(bodiesOf(await gateway.pull(3))).toEqual(['a', 'b', 'poison']);
    expect(bodiesOf(await gateway.pull(3, 'k2'))).toEqual(['a', 'poison', 'b']);
    await gateway.drained();
  },
);

test('a sink that fails on it tries again without it', async () => {
  const { gateway, attempts, ask } = await withGatedSink();
  const { answer } = await ask();
  attempts[0].fail(new Error('cannot parse'));
  expect(await answer).toEqual({ count: 1 });
  await expect.poll(() => attempts[1]?.bodies).toEqual(['a', 'b']);
  attempts[1].succeed();
  await gateway.drained();
  expect(await lettersOf(gateway)).toMatchObject([{ event: { body: 'poison' } }]);
});

test('if it is delivered meanwhile, it does not become a dead letter as well', async () => {
  const { gateway, attempts, ask } = await withGatedSink();
  const { answer } = await ask();
  attempts[0].succeed();
  expect((await answer).error.message).toContain('may have just been delivered');
  expect(await lettersOf(gateway)).toEqual([]);
});

test('if the attempt does not end, the operator is told, and the event stays in its place', async () => {
  const clock = new ManualClock(0);
  const { attempts, ask } = await withGatedSink({ clock });
  const { answer } = await ask();
  clock.advance(30_000);
  expect((await answer).error.message).toContain('is in a delivery that has not ended');
  attempts[0].fail(new Error('timed out'));
  await expect.poll(() => clock.advance(1000) ?? attempts[1]?.bodies).toEqual(['a', 'poison', 'b']);
  attempts[1].succeed();
});

test('if the dead letter cannot be stored, the event keeps waiting', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('a'));
  (await gateway.agent.stores.all[0].deadLetters.size()).count = 1_000_000;
  expect((await setAside(gateway, 0)).error.code).toBe('DEAD_LETTERS_FULL');
  expect(bodiesOf(await gateway.pull(1))).toEqual(['a']);
});

test.each([
  ['throws', "throw new Error('cannot parse')", ['a', 'poison', 'b'], 'a\nb\n'],
  ['ends its process', 'process.exit(1)', ['poison'], ''],
])('a job that %s on it goes on without it', async (_how, failure, bodies, expected) => {
  const out = join(tempDir(), 'out');
  writeFileSync(out, '');
  const job = `import { appendFileSync } from 'node:fs';
    export default (events) => events.map(({ body }) => { if (String(body) === 'poison') ${failure}; return body + '\\n'; })
      .foreachRDD((lines) => appendFileSync(${JSON.stringify(out)}, lines.join('')));`;
  const sink = { type: 'job', module: './job.js', batchMs: 20 };
  const gateway = await startWithAdmin(pipeline({ sink }), { directory: tempDir({ 'job.js': job }) });
  await gateway.send(eventsOf(...bodies));
  await expect.poll(async () => (await gateway.get('/sinks/k1')).state).toBe('failing');
  expect(await setAside(gateway, bodies.indexOf('poison'))).toEqual({ count: 1 });
  await gateway.send(eventsOf('later'));
  await gateway.drained();
  expect(readFileSync(out, 'utf8')).toBe(`${expected}later\n`);
});
