import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startWithAdmin } from '../support/admin.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';

const START = Date.parse('2026-12-21T03:00:00Z');
const at = (seconds: number) => new Date(START + 1000 * seconds).toISOString();

const pageOf = (gateway, query) => gateway.get(`/channels/c1/search?${new URLSearchParams(query)}`);

async function pagesOf(gateway, query) {
  const pages = [await pageOf(gateway, query)];
  while (pages.at(-1).next) pages.push(await pageOf(gateway, { ...query, after: pages.at(-1).next }));
  return pages;
}

const offsetsOf = async (gateway, query) =>
  (await pagesOf(gateway, query)).flatMap(({ events }) => events.map(({ offset }) => offset));

test('it finds waiting and retained events by text, pattern and header, and says who waits for each', async () => {
  const sinks = { k1: SPARK, k2: { ...SPARK, group: 'audit' } };
  const gateway = await startWithAdmin(configText({ channels: { c1: { type: 'sqlite', retain: 600 } }, sinks }));
  await gateway.send(eventsOf('GET /a.b req-7f3a'));
  await Promise.all([gateway.pull(1), gateway.pull(1, 'k2')]);
  await gateway.drained();
  await gateway.send([
    { headers: { id: 'req-7f3a', query: 'a=b' }, body: 'ÉCHEC\nstatus=503' },
    { headers: { 'req-7f3a': '' }, body: 'GET /axb 100% + more' },
    { headers: {}, body: Buffer.from('\xff\xfe req-7f3a', 'latin1') },
  ]);
  await gateway.post('/channels/c1/groups/audit/skip', { count: 1 });
  expect(await pageOf(gateway, { text: 'req-7f3a' })).toEqual({
    scanned: 4,
    progress: 1,
    events: [
      expect.objectContaining({ offset: 0, waitingFor: [] }),
      expect.objectContaining({ offset: 1, waitingFor: ['default'] }),
      expect.objectContaining({ offset: 3, waitingFor: ['audit', 'default'], bodyBase64: expect.any(String) }),
    ],
  });
  for (const [query, offsets] of [
    [{ text: 'a.b' }, [0]],
    [{ text: '100% + m' }, [2]],
    [{ text: 'échec' }, []],
    [{ text: 'échec', ignoreCase: true }, [1]],
    [{ pattern: 'a.b' }, [0, 2]],
    [{ pattern: '(?m)^status=5\\d\\d$' }, [1]],
    [{ pattern: '^échec', ignoreCase: true }, [1]],
    [{ header: 'query=a=b' }, [1]],
    [{ header: 'id=req' }, []],
    [{ header: 'req-7f3a' }, [2]],
    [{ header: 'req-7f3a=' }, [2]],
    [{ header: 'constructor' }, []],
    [{ text: 'req-7f3a', pattern: 'GET' }, [0]],
  ])
    expect(await offsetsOf(gateway, query), JSON.stringify(query)).toEqual(offsets);
});

test.each(['sqlite', 'memory'])('%s: pages of any size and range of time agree with a plain filter', async (type) => {
  const [clock, config] = [new ManualClock(START), pipeline({ channel: { type, capacity: 1000 } })];
  let gateway = await startWithAdmin(config, { clock });
  const all = [];
  for (let second = 0; second < 24; second++, clock.advance(1000)) {
    if (second === 12) {
      await gateway.stop();
      gateway = await startWithAdmin(config, { clock, directory: gateway.directory });
    }
    const bodies = numbered(1 + ((second * 7) % 5)).map((id) => `<${id}>`);
    await gateway.send(eventsOf(...bodies));
    for (const body of bodies) all.push({ offset: all.length, body, second });
  }
  // The first second's row goes, and the sixth's leaves a gap.
  for (const { offset } of all.filter(({ second }) => second === 0 || second === 5))
    await gateway.post('/channels/c1/groups/default/set-aside', { offset });
  const kept = all.filter(({ second }) => second !== 0 && second !== 5);
  const queries = [
    fc.nat(4),
    fc.integer({ min: -1, max: 25 }),
    fc.integer({ min: 1, max: 26 }),
    fc.integer({ min: 1, max: 6 }),
  ];
  await fc.assert(
    fc.asyncProperty(...queries, async (id, since, length, limit) => {
      const text = `<${id}>`;
      const expected = kept.filter(({ body, second }) => body === text && second >= since && second < since + length);
      expect(await offsetsOf(gateway, { text, since: at(since), until: at(since + length), limit })).toEqual(
        expected.map(({ offset }) => offset),
      );
    }),
    { numRuns: 25 },
  );
});

test('a page is a bounded piece of work, and a search ends although events keep coming', async () => {
  const gateway = await startWithAdmin(pipeline({ channel: { type: 'memory', byteCapacity: 0, capacity: 1000 } }));
  const filler = eventsOf(...numbered(10).map((id) => id.padEnd(1_000_000)));
  for (let i = 0; i < 7; i++) await gateway.send(filler);
  await gateway.send(eventsOf('needle'));
  const first = await pageOf(gateway, { text: 'needle' });
  expect(first).toMatchObject({ events: [], progress: first.scanned / 71 });
  expect(first.scanned).toBeLessThan(70);
  await gateway.send(eventsOf('needle'));
  expect(await offsetsOf(gateway, { text: 'needle', after: first.next })).toEqual([70]);
  expect((await pageOf(gateway, { text: ' ' })).events.length).toBeLessThanOrEqual(5);
});

test('a runaway pattern is cut off, and other slips are named', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('b', `${'a'.repeat(60)}!`));
  for (const [query, message] of [
    [{ pattern: '^(a+)+$' }, 'takes too long on the event at offset 1'],
    [{ pattern: '(a' }, 'pattern'],
    [{ text: '' }, 'text'],
    [{ txt: 'a' }, 'additional'],
    [{ since: '2026-12-21 03:00' }, 'since'],
    [{ since: at(1), until: at(0) }, 'earlier than until'],
    [{ after: '7' }, 'an earlier page'],
  ])
    expect((await pageOf(gateway, query)).error).toEqual({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(message),
    });
  expect(await offsetsOf(gateway, { pattern: '^a+!' })).toEqual([1]);
});

test('a pattern that is merely slow, or begins with .*, is not taken for a runaway', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf(...numbered(600).map((id) => `${'x'.repeat(200)} <${id}>`)));
  expect(await offsetsOf(gateway, { pattern: '.+<599>' })).toEqual([599]);
  await gateway.send(eventsOf('x'.repeat(200_000), 'x <599> x'));
  expect(await offsetsOf(gateway, { pattern: '.*<599>.*' })).toEqual([599, 601]);
});
