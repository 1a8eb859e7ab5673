import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { needingTimestamps, startWithAdmin } from '../support/admin.ts';
import { collectFrom } from '../support/clients.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir, textsIn } from '../support/files.ts';
import { button, card, link, open, rewrite, rowsOf, textOf } from './browser.ts';

test('traffic appears, a stopped consumer is named as the cause, and a lost agent is not shown as well', async () => {
  const gateway = await startWithAdmin(pipeline());
  const consumer = collectFrom(gateway.sink());
  const page = await open(gateway);
  await textOf(page.getByRole('status')).toBe('Ready');
  await gateway.send(eventsOf(...numbered(1200)));
  await textOf(page.getByRole('article', { name: 'k1' })).toContain('1,200 delivered');
  await page.locator('.edges .flowing').first().waitFor({ state: 'attached' });
  expect(await page.getByRole('alert').count()).toBe(0);

  await consumer.stop();
  await gateway.send(eventsOf(...numbered(300)));
  await textOf(page.getByRole('alert')).toBe('c1 is stalled. k1: no poller is connected');
  await textOf(page.getByRole('article', { name: 'c1' })).toContain('300 waiting');
  await textOf(page.getByRole('status')).toBe('2 stalled');
  await gateway.closeAdmin();
  await textOf(page.getByRole('status')).toBe('Disconnected');
});

test('a dead letter is replayed, by keyboard', async () => {
  const out = tempDir();
  const gateway = await startWithAdmin(pipeline({ sink: needingTimestamps(out) }));
  await gateway.send(eventsOf('no time'));
  const page = await open(gateway);
  await page.getByRole('link', { name: 'Dead letters' }).press('Enter');
  await textOf(page.getByRole('listitem')).toMatch(/sink k1:.*timestamp.*no time/s);
  rewrite(gateway, pipeline({ sink: needingTimestamps(out, { 'hdfs.useLocalTimeStamp': true }) }));
  await gateway.post('/reload');
  await page.getByRole('button', { name: 'Replay 1' }).press('Enter');
  await page.getByText('Dead letters: 0').waitFor();
  await expect.poll(() => textsIn(out)).toEqual(['no time\n']);
});

test('HTML in an event and its headers is shown as text, in the list, in hex and live', async () => {
  const html = '<img id="injected" src="x" onerror="throw 1">';
  const gateway = await startWithAdmin(pipeline());
  await gateway.send([{ headers: { [html]: html }, body: html }]);
  const page = await open(gateway, '#events');
  const texts = () => page.locator('dt, dd, pre').allInnerTexts();
  await expect.poll(texts).toEqual([html, html, html]);
  await page.getByRole('button', { name: 'Hex' }).click();
  await textOf(page.locator('pre')).toMatch(/^000000 {2}3c 69 6d 67/);
  await page.getByRole('button', { name: 'Hex' }).click();
  await page.getByRole('button', { name: 'Live sample' }).click();
  await page.getByText('No event has arrived yet').waitFor();
  await gateway.send(eventsOf(`live ${html}`));
  await expect.poll(texts).toEqual([`live ${html}`]);
  expect(await page.locator('#injected').count()).toBe(0);
});

test('it asks for the token, and follows a dark screen', async () => {
  const gateway = await startWithAdmin(pipeline(), { token: 'sesame' });
  const page = await open(gateway, '', { colorScheme: 'dark' });
  await page.getByLabel('token').fill('sesame');
  await page.keyboard.press('Enter');
  await button(page, 'Pause r1').click();
  await textOf(page.getByRole('alert')).toContain('r1 is paused');
  expect(await page.getByRole('status').innerText()).toBe('1 paused');
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe('rgb(15, 20, 25)');
});

test('a channel that is full of bytes shows as full, and the pill is red while its source refuses events', async () => {
  const gateway = await startWithAdmin(pipeline({ channel: { byteCapacity: 100_000, 'keep-alive': 0 } }));
  const page = await open(gateway);
  await textOf(card(page, 'c1')).toContain('0% full');
  await gateway.send(eventsOf('x'.repeat(96_500)));
  await expect(gateway.send(eventsOf('x'.repeat(10_000)))).rejects.toThrow();
  await textOf(card(page, 'r1')).toContain('it refuses events');
  expect(await card(page, 'c1').innerText()).toContain('96% full');
  expect(await page.getByRole('meter', { name: 'Fill of c1' }).evaluate(({ value }) => value)).toBeCloseTo(0.965);
  expect(await page.getByRole('status').innerText()).toBe('1 failing');
  await expect.poll(() => page.title()).toBe('1 failing · a1 · Headgate');
});

test('no view cuts off a long cause or a long name, or is wider than a phone', async () => {
  const [name, cause] = ['k'.repeat(70), `<b>cannot</b> write ${'/a-long-folder'.repeat(20)}, which is the end`];
  const gateway = await startWithAdmin(configText({ sinks: { [name]: { ...SPARK, group: name } } }));
  await gateway.send([{ headers: { [name]: name }, body: cause }]);
  gateway.agent.sinks.get(name).health.setLasting(cause);
  const page = await open(gateway);
  const cutOff = () =>
    page.evaluate(() => [
      document.documentElement.scrollWidth - innerWidth,
      ...Array.from(document.querySelectorAll('.card, .notice, p, pre, .scroll'))
        .filter((each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 1)
        .map(({ outerHTML }) => outerHTML.slice(0, 100)),
    ]);
  for (const hash of ['', `sinks?name=${name}`, 'events', 'channels?name=c1', 'search?text=end', 'agent']) {
    await page.goto(`${gateway.url}/#${hash}`);
    await page.reload();
    await textOf(page.locator('main')).toContain(hash === 'agent' ? name : cause);
    for (const width of [1280, 900, 360]) {
      await page.setViewportSize({ width, height: 700 });
      await expect.poll(cutOff, { message: `#${hash} at ${width}` }).toEqual([0]);
    }
  }
});

test('cards keep their places across a reload, edges meet their cards uncrossed, and the plots are totals', async () => {
  const config = (batchSize: number) =>
    configText({
      sources: { r1: { ...AVRO, channels: 'c3' }, r2: { ...AVRO, channels: 'c1 c3' }, r3: { ...AVRO, channels: 'c2' } },
      channels: { c1: { type: 'sqlite' }, c2: { type: 'sqlite' }, c3: { type: 'sqlite' } },
      sinks: {
        k1: { type: 'null', channel: 'c3', batchSize },
        k2: { ...SPARK, channel: 'c2' },
        k3: SPARK,
        k4: { type: 'null', channel: 'c3' },
      },
    });
  const gateway = await startWithAdmin(config(10));
  const page = await open(gateway);
  const order = () => page.getByRole('article').evaluateAll((all) => all.map(({ ariaLabel }) => ariaLabel).join(' '));
  await expect.poll(order).toBe('r2 c1 k3 r1 c3 k1 k4 r3 c2 k2');

  rewrite(gateway, config(20));
  expect((await gateway.post('/reload')).started).toEqual(['k1']);
  await gateway.send(eventsOf(...numbered(5)), 'r2');
  await gateway.send(eventsOf(...numbered(7)), 'r3');
  await textOf(page.getByRole('figure', { name: 'Events waiting' })).toMatch(/waiting\W*12/);
  await textOf(card(page, 'k2')).toContain('no poller');
  expect(await order()).toBe('r2 c1 k3 r1 c3 k1 k4 r3 c2 k2');
  expect(await page.locator('.u-label').allTextContents()).toEqual(['at', 'received', 'delivered', 'at', 'waiting']);

  const drawing = () =>
    page.locator('.edges').evaluate((svg) => {
      const origin = svg.getBoundingClientRect();
      const cards = Array.from(document.querySelectorAll('article'), (each) => each.getBoundingClientRect());
      const ends = Array.from(svg.children, (path) =>
        [0, path.getTotalLength()].map((at) => path.getPointAtLength(at)),
      );
      const isOnCard = ({ y }) => cards.some(({ top, height }) => Math.abs(top + height / 2 - origin.top - y) < 1);
      return {
        attached: ends.filter((pair) => pair.every(isOnCard)).length,
        crossed: ends.some(([a, b]) => ends.some(([c, d]) => a.x === c.x && a.y < c.y - 1 && b.y > d.y + 1)),
      };
    });
  await expect.poll(drawing).toEqual({ attached: 8, crossed: false });
});

test('a card opens its own plots, groups with their lag and recent errors, and Back leaves them', async () => {
  const sinks = { k1: { ...SPARK, group: 'slow' }, k2: needingTimestamps(tempDir()) };
  const gateway = await startWithAdmin(configText({ sinks }));
  await gateway.send(eventsOf(...numbered(3)));
  const page = await open(gateway);
  await card(page, 'c1').click({ position: { x: 200, y: 45 } });
  await expect
    .poll(async () => (await rowsOf(page, 'Groups')).map((row) => row.slice(0, 6)))
    .toEqual([
      ['default', 'k2', '0', '0 B', '0', '–'],
      ['slow', 'k1', '3', '9 B', '0', expect.stringMatching(/^\d+ s$/)],
    ]);
  await textOf(page.getByRole('figure', { name: 'Events waiting' })).toMatch(/default\W*0\W*slow\W*3/);
  expect((await rowsOf(page, 'Recent errors'))[0][0]).toMatch(/^k2: .*timestamp/);

  await page.goBack();
  await link(card(page, 'k2'), 'k2').press('Enter');
  await page.getByRole('heading', { name: 'Sink k2' }).waitFor();
  expect((await rowsOf(page, 'Recent errors'))[0][0]).toContain('timestamp');
  await expect.poll(() => page.evaluate(() => document.activeElement.tagName)).toBe('MAIN');
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await button(page, 'Resume k2').waitFor();

  await page.goto(`${gateway.url}/#sources?name=gone`);
  await textOf(page.locator('main')).toContain('gone is not among the sources');
});

test('a job has a table of its batches, with the total delay and the time of each output', async () => {
  const directory = tempDir();
  writeFileSync(
    join(directory, 'job.js'),
    `export default (events) => {
      events.foreachRDD(() => {});
      events.foreachRDD((records) => { for (const end = Date.now() + 20 * records.length; Date.now() < end; ); });
    };`,
  );
  const gateway = await startWithAdmin(pipeline({ sink: { type: 'job', module: './job.js', batchMs: 500 } }), {
    directory,
  });
  const page = await open(gateway);
  await link(card(page, 'k1'), 'k1').click();
  await gateway.send(eventsOf(...numbered(7)));
  const busy = async () => (await rowsOf(page, 'Batches')).find(([, records]) => records === '7');
  await expect.poll(busy).toHaveLength(7);
  await button(page, 'Hold').click();
  const [total, quick, slow] = (await busy()).slice(-3).map((cell) => Number(cell.replace(/\D/g, '')));
  expect(slow).toBeGreaterThanOrEqual(139);
  expect(total).toBeGreaterThanOrEqual(quick + slow - 2);
  const region = page.getByRole('region', { name: 'Job k1' });
  expect((await region.getByRole('columnheader').allInnerTexts()).slice(-3)).toEqual([
    'Total delay',
    'Output 0: foreachRDD',
    'Output 1: foreachRDD',
  ]);
  expect(await region.locator('canvas').count()).toBe(3);
});

test('a channel with an awkward name is opened, and its events are paged through', async () => {
  const name = 'a/b%2F?x#&é';
  const gateway = await startWithAdmin(
    configText({
      sources: { r1: { ...AVRO, channels: name } },
      channels: { [name]: { type: 'sqlite' } },
      sinks: { k1: { ...SPARK, channel: name } },
    }),
  );
  await gateway.send(eventsOf(...numbered(60)));
  const page = await open(gateway);
  const bodies = () => page.locator('li pre').allInnerTexts();
  await link(card(page, name), name).click();
  await link(page, 'Events of default').click();
  await expect.poll(bodies).toEqual(numbered(50));
  await link(page, 'Next').click();
  await expect.poll(bodies).toEqual(numbered(10, 50));
  await page.getByLabel('From offset').fill('58');
  await page.keyboard.press('Enter');
  await expect.poll(bodies).toEqual(['58', '59']);
});
