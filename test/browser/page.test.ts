import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { needingTimestamps, startWithAdmin } from '../support/admin.ts';
import { collectFrom } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { inProject, tempDir, textsIn } from '../support/files.ts';

let browser;
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
});
afterAll(() => browser.close());

/** The test fails if the page throws, breaks its content policy, or asks anyone but the agent for anything. */
async function open({ url }, hash = '', options = {}) {
  const page = await browser.newPage(options);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${url}/${hash}`);
  return page;
}

const textOf = (locator) => expect.poll(() => locator.innerText());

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
  writeFileSync(
    join(gateway.directory, 'flume.conf'),
    pipeline({ sink: needingTimestamps(out, { 'hdfs.useLocalTimeStamp': true }) }),
  );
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

test("it asks for the token, shows a job's plots, and fits a narrow, dark screen", async () => {
  const sink = { type: 'job', module: inProject('test/bench/jobs/word-count.ts') };
  const gateway = await startWithAdmin(pipeline({ sink }), { token: 'sesame' });
  const page = await open(gateway, '', { viewport: { width: 360, height: 700 }, colorScheme: 'dark' });
  await page.getByLabel('token').fill('sesame');
  await page.keyboard.press('Enter');
  await expect.poll(() => page.getByRole('region', { name: 'Job k1' }).locator('canvas').count()).toBe(3);
  await page.getByRole('button', { name: 'Pause r1' }).click();
  await textOf(page.getByRole('alert')).toContain('r1 is paused');
  expect(
    await page.evaluate(() => [document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]),
  ).toEqual([360, 'rgb(15, 20, 25)']);
});
