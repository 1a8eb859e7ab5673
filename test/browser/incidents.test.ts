/** Each incident is solved from the page alone. */
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../src/base/time/clock.ts';
import { startWithAdmin } from '../support/admin.ts';
import { collectFrom, startReceiver } from '../support/clients.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { agree, button, card, link, open, PHONE, rewrite, rowsOf, textOf } from './browser.ts';

const MINUTE = 60_000;

/** Its date can be set, while its timers run as ever. */
function datedClock(time: string) {
  let shift = Date.parse(time) - Date.now();
  return {
    ...systemClock,
    now: () => Date.now() + shift,
    pass(ms: number) {
      shift += ms;
    },
  };
}

const bodiesOn = (page) => expect.poll(() => page.locator('li pre').allInnerTexts());

async function search(page, way: string, wanted: string) {
  await page.getByRole('combobox', { name: 'By' }).selectOption(way);
  await page.getByLabel('Find').fill(wanted);
  await page.keyboard.press('Enter');
}

test('an event is found by its request id, in whichever channel, though it has been delivered', async () => {
  const gateway = await startWithAdmin(
    configText({
      sources: { r1: AVRO, r2: { ...AVRO, channels: 'c2' } },
      channels: { c1: { type: 'sqlite' }, c2: { type: 'sqlite', retain: 3600 } },
      sinks: { k1: SPARK, k2: { type: 'null', channel: 'c2' } },
    }),
  );
  const requests = (start: number) =>
    numbered(3000, start).map((n) => ({ headers: { id: `a&b+${n}#` }, body: `GET /<i>${n}` }));
  await gateway.send(requests(0));
  await gateway.send(requests(3000), 'r2');
  await gateway.drained('c2');
  const page = await open(gateway);
  await link(page, 'Search').click();

  await search(page, 'Text', ' a&b+4711# ');
  await page.getByText('Done: 1 hit in 6,000 events').waitFor();
  await bodiesOn(page).toEqual(['GET /<i>4711']);
  expect(await page.getByRole('listitem').innerText()).toMatch(/c2, offset 1711 .* no longer waits/);
  await page.reload();
  await bodiesOn(page).toEqual(['GET /<i>4711']);

  await search(page, 'Header', 'id=a&b+12#');
  await textOf(page.getByRole('listitem')).toMatch(/c1, offset 12 .* waits for default/);
  await search(page, 'Pattern', 'get /<i>[15]999$');
  await page.getByText('Nothing matches').waitFor();
  await page.getByLabel('Ignore case').check();
  await button(page, 'Search').click();
  await bodiesOn(page).toEqual(['GET /<i>1999', 'GET /<i>5999']);
  await search(page, 'Pattern', '(unclosed');
  await textOf(page.getByRole('alert')).toContain('pattern');

  await page.goBack();
  await bodiesOn(page).toEqual(['GET /<i>1999', 'GET /<i>5999']);
  expect(await page.getByLabel('Find').inputValue()).toBe('get /<i>[15]999$');
});

test("a search's range of time is in the browser's zone, past midnight too", async () => {
  const clock = datedClock('2026-03-01T14:00:00Z');
  const gateway = await startWithAdmin(pipeline(), { clock });
  for (const body of ['early', 'wanted', 'late']) {
    await gateway.send(eventsOf(body));
    clock.pass(60 * MINUTE);
  }
  const page = await open(gateway, '#search', { timezoneId: 'Asia/Tokyo' });
  await page.getByLabel('Stored since').fill('2026-03-01T23:30');
  await page.getByLabel('Stored before').fill('2026-03-02T00:30');
  await button(page, 'Search').click();
  await bodiesOn(page).toEqual(['wanted']);
  expect(await page.getByRole('listitem').innerText()).toContain('2026-03-02 00:00:');
});

test('a search shows its progress, can be cancelled, and goes on where it stopped', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf(...numbered(125).map((n) => `line ${n}`)));
  const page = await open(gateway, '#search?text=line');
  await page.getByText('Stopped at 40%: 50 hits').waitFor();

  await page.route('**/search?*', () => {}, { times: 1 });
  await Promise.all([page.waitForRequest('**/search?*'), button(page, 'Go on').click()]);
  await page.getByText('Searching at 40%').waitFor();
  expect(await page.getByRole('progressbar').evaluate(({ value }) => value)).toBe(0.4);
  await Promise.all([page.waitForEvent('requestfailed'), button(page, 'Cancel').click()]);
  await button(page, 'Go on').click();
  await page.getByText('Stopped at 80%: 100 hits').waitFor();
  await button(page, 'Go on').click();
  await page.getByText('Done: 125 hits in 125 events').waitFor();
  await bodiesOn(page).toEqual(numbered(125).map((n) => `line ${n}`));
});

test("the last ten minutes are replayed, by the agent's clock and not the browser's", async () => {
  const clock = datedClock('2026-03-01T10:00:00Z');
  const gateway = await startWithAdmin(pipeline({ channel: { retain: 3600 } }), { clock });
  const { events } = collectFrom(gateway.sink());
  for (const [body, minutes] of [
    ['15 ago', 6],
    ['9 ago', 8],
    ['1 ago', 1],
  ]) {
    await gateway.send(eventsOf(body));
    await gateway.drained();
    clock.pass(minutes * MINUTE);
  }
  const page = await open(gateway, '', PHONE);
  await link(card(page, 'k1'), 'k1').click();
  await button(page, 'Replay to default').click();
  expect(await agree(page, 'Replay')).toBe('2 events of c1 will be delivered to default again.');
  await expect.poll(() => bodiesOf(events).slice(3)).toEqual(['9 ago', '1 ago']);

  await gateway.drained();
  await page.goto(`${gateway.url}/#search?text=1+ago`);
  await button(page, 'Replay from offset 2').click();
  // The button could be reached while the last outcome was still shown.
  expect(await page.getByRole('log').innerText()).toContain('2 events');
  expect(await agree(page, 'Replay')).toContain('1 event of c1');
  await expect.poll(() => bodiesOf(events).slice(5)).toEqual(['1 ago']);
});

test('a replay says so if the channel does not reach back that far, or keeps nothing', async () => {
  const gateway = await startWithAdmin(
    configText({
      channels: { c1: { type: 'sqlite', retain: 1 }, c2: { type: 'sqlite' } },
      sinks: { k1: { type: 'null' }, k2: { type: 'null', channel: 'c2' } },
    }),
  );
  await gateway.send(eventsOf('gone'));
  const page = await open(gateway, '#channels?name=c2');
  await button(page, 'Replay to default').click();
  await button(page, 'Replay').click();
  await textOf(page.getByRole('dialog').getByRole('alert')).toContain('set its retain');

  await page.goto(`${gateway.url}/#channels?name=c1`);
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await expect.poll(async () => (await gateway.get('/channels/c1/events?offset=0')).events).toEqual([]);
  await button(page, 'Replay to default').click();
  expect(await agree(page, 'Replay')).toMatch(/^0 events .* But c1 has no events.*retain/);
});

test('a stuck event is set aside by keyboard, the rest flow, and it is replayed once the receiver is mended', async () => {
  const [taken, refused] = [[], new Set(['<poison>'])];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    if (!refused.has(body)) taken.push(body);
    response.writeHead(refused.has(body) ? 500 : 200).end();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  const gateway = await startWithAdmin(
    pipeline({ sink: { type: 'http', endpoint: `http://127.0.0.1:${server.address().port}` } }),
  );
  await gateway.send(eventsOf('first', '<poison>', 'last'));

  const page = await open(gateway);
  await link(page, 'k1 is failing.').press('Enter');
  await button(page, 'Set aside the oldest of default').press('Enter');
  await textOf(page.getByRole('dialog').locator('pre')).toBe('<poison>');
  await page.getByLabel('Reason').fill('billing chokes on it');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('log')).toContain('offset 1 of c1 is now a dead letter');
  await expect.poll(() => taken).toEqual(['first', 'last']);
  await textOf(page.getByRole('status')).toBe('Ready');

  refused.clear();
  await link(page, 'Dead letters').press('Enter');
  await textOf(page.getByRole('listitem')).toMatch(/billing chokes on it.*<poison>/s);
  await button(page, 'Replay 1').press('Enter');
  await expect.poll(() => taken).toEqual(['first', 'last', '<poison>']);
});

test('any waiting event is set aside for one group, and a dead letter is deleted only after a question', async () => {
  const gateway = await startWithAdmin(configText({ sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } }));
  await gateway.send(eventsOf('a', 'b', 'c'));
  const page = await open(gateway, '#events');
  await button(page, 'Set aside offset 1').click();
  await page.getByRole('dialog').getByLabel('Group').selectOption('audit');
  await agree(page, 'Set aside');
  await textOf(page.getByRole('listitem').nth(1)).toMatch(/waits for default\n/);
  expect(bodiesOf(await gateway.pull(2, 'k2'))).toEqual(['a', 'c']);

  await link(page, 'Dead letters').click();
  await button(page, 'Delete 1').press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  expect((await gateway.get('/dead-letters')).totals).toEqual([1]);
  await page.keyboard.press('Enter');
  expect(await agree(page, 'Delete')).toBe('1 dead letter deleted.');
});

test('a skip drops as many as the operator has typed, and nothing on Escape or with no number', async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf(...numbered(10)));
  const page = await open(gateway, '#channels?name=c1');
  await button(page, 'Skip events of default').click();
  await textOf(page.getByRole('dialog')).toContain('10 events, 30 B');
  await page.keyboard.press('Enter');
  await page.getByLabel('How many').fill('10');
  await page.keyboard.press('Escape');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await button(page, 'Skip events of default').click();
  await page.getByLabel('How many').fill('7');
  expect(await agree(page, 'Skip')).toBe('7 events of c1 skipped for default.');
  await button(page, 'Verify').click();
  await textOf(page.getByRole('log')).toContain('3 events checked and intact');
  expect(bodiesOf(await gateway.pull(3))).toEqual(['7', '8', '9']);
});

test('a batch is taken back from a poller that hangs', async () => {
  const gateway = await startWithAdmin(pipeline());
  let letGo;
  const hanging = new Promise((resolve) => {
    letGo = resolve;
  });
  startReceiver(gateway.sink(), () => hanging, { parallelism: 1 });
  onTestFinished(() => letGo());
  await gateway.send(eventsOf('a', 'b'));
  const page = await open(gateway, '#sinks?name=k1');
  await button(page, 'Take back…').click();
  expect(await agree(page, 'Take back')).toBe('2 events taken back.');
  expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'b']);
});

test('a rejected reload shows with its line, until the mended file is loaded from the page', async () => {
  const gateway = await startWithAdmin(pipeline());
  rewrite(gateway, pipeline({ sink: { channel: 'c2' } }));
  await gateway.post('/reload');
  const page = await open(gateway);
  const notice = page.getByRole('region', { name: 'Rejected reload' });
  await textOf(notice).toMatch(/flume\.conf:\d+.*a1\.sinks\.k1\.channel.*c2/s);
  expect(await page.getByRole('status').innerText()).toBe('Reload rejected');
  rewrite(gateway, pipeline({ sink: { type: 'null' } }));
  await button(notice, 'Reload').click();
  await textOf(page.getByRole('log')).toContain('Reloaded. Started: k1.');
  await textOf(page.getByRole('status')).toBe('Ready');
  expect(await notice.count()).toBe(0);
});

test("the store's size and the free disk are shown, and a backup is made", async () => {
  const gateway = await startWithAdmin(pipeline());
  await gateway.send(eventsOf('x'.repeat(2_000_000)));
  const page = await open(gateway);
  await expect
    .poll(() => rowsOf(page, 'Stores'))
    .toEqual([
      [gateway.directory, /^[\d.]+ MB$/, /^[\d.]+ [MGT]B$/, '% full'].map((each) => expect.stringMatching(each)),
    ]);
  await button(page, 'Back up…').click();
  expect(await agree(page, 'Back up')).toBe('The backup is complete.');
  const directory = (await page.getByText('Backed up to').innerText()).replace('Backed up to ', '');
  expect(existsSync(join(directory, 'headgate.db'))).toBe(true);
});

test('the record that a job throws on is shown as text, and set aside from its page', async () => {
  const job = 'export default (events) => events.map(({ body }) => JSON.parse(body)).foreachRDD(() => {});';
  const gateway = await startWithAdmin(pipeline({ sink: { type: 'job', module: './job.js', batchMs: 50 } }), {
    directory: tempDir({ 'job.js': job }),
  });
  await gateway.send(eventsOf('1', '<i>two', '3'));
  const page = await open(gateway);
  await link(page, 'k1 is failing.').click();
  const shown = page.getByRole('region', { name: 'Job k1' }).locator('.event');
  await textOf(shown).toMatch(/at offset 1\..*<i>two/s);
  await button(shown, 'Set aside offset 1').click();
  expect(await agree(page, 'Set aside')).toContain('offset 1 of c1 is now a dead letter');
  await gateway.drained();
  await shown.waitFor({ state: 'detached' });
});
