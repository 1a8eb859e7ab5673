import { readdirSync, readFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { collectFrom } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { headgate } from '../support/processes.ts';

const PAGE_BYTES = 16_384;
const EVENTS = 600;
const bodyOf = (id) => `<event ${id}>`.padEnd(6000, '.');

/** A stopped store with rows of ten events, each of which spans several pages. */
async function storeWithBacklog() {
  const gateway = await startAgent(pipeline());
  for (let i = 0; i < EVENTS; i += 10) await gateway.send(eventsOf(...numbered(10, i).map(bodyOf)));
  await gateway.stop();
  const data = join(gateway.directory, 'data');
  const path = join(data, 'headgate.db');
  const bytes = readFileSync(path);
  const wipePageOf = (text) => {
    const start = bytes.indexOf(text) - (bytes.indexOf(text) % PAGE_BYTES);
    writeFileSync(path, bytes.fill(0xa5, start, start + PAGE_BYTES));
  };
  return { directory: gateway.directory, data, path, bytes, wipePageOf };
}

/** Checks that each event is either delivered intact or reported as lost, and gives how many are lost. */
async function drain(directory: string) {
  const gateway = await startAgent(pipeline(), { directory });
  await gateway.send(eventsOf(bodyOf(EVENTS)));
  const { events } = collectFrom(gateway.sink());
  await gateway.drained();
  const reports = [...gateway.logged.text().matchAll(/offsets (\d+) to (\d+) cannot be delivered/g)];
  const lost = reports.flatMap(([, first, last]) => numbered(last - first + 1, Number(first)));
  const expected = numbered(EVENTS + 1).filter((id) => !lost.includes(id));
  expect(bodiesOf(events).join() === expected.map(bodyOf).join()).toBe(true);
  await gateway.stop();
  return lost.length;
}

const queue = (command, data) => headgate(['queue', command, '--data-dir', data]).exited;

test('a flipped bit costs its row, which verify names beforehand', async () => {
  const { directory, data, path, bytes } = await storeWithBacklog();
  bytes[bytes.indexOf('<event 305>') + 2] ^= 1;
  writeFileSync(path, bytes);
  expect(await queue('verify', data)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('offsets 300 to 309 are lost'),
  });
  expect(await drain(directory)).toBe(10);
});

test.each([
  ['in the middle of a row', '<event 305>', 10],
  ['of the b-tree', '<event 300>', 20],
])('a wiped page %s costs its rows, and the rest flows with no repair step', async (_, text, lostMax) => {
  const { directory, data, wipePageOf } = await storeWithBacklog();
  wipePageOf(text);
  const lost = await drain(directory);
  expect(lost).toBeGreaterThan(0);
  expect(lost).toBeLessThanOrEqual(lostMax);
  expect(readdirSync(data)).toContainEqual(expect.stringMatching(/^headgate\.db\.damaged-/));
});

test('of a truncated file, what is left flows', async () => {
  const { directory, path, bytes } = await storeWithBacklog();
  truncateSync(path, Math.round(bytes.length * 0.75));
  expect(await drain(directory)).toBeLessThan(0.3 * EVENTS);
});

test('lost cursors are not guessed at: the agent refuses, and repair saves the events', async () => {
  const { directory, data, wipePageOf } = await storeWithBacklog();
  wipePageOf('"waitingBytes"');
  await expect(startAgent(pipeline(), { directory })).rejects.toThrow(/"channels".*headgate queue repair/);
  expect(await queue('repair', data)).toMatchObject({
    code: 0,
    stdout: `recovered-1: ${EVENTS} waiting events are intact\n`,
  });
});

test('a rebuild that a crash cut short is finished at the next start', async () => {
  const { directory, path } = await storeWithBacklog();
  renameSync(path, `${path}.rebuilt`);
  writeFileSync(`${path}-wal`, 'the log of the damaged file');
  expect(await drain(directory)).toBe(0);
});
