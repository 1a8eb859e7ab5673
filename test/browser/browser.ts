import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

let browser;
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
});
afterAll(() => browser.close());

export const PHONE = { viewport: { width: 360, height: 700 } };

/** The test fails if the page throws, breaks its content policy, or asks anyone but the agent for anything. */
export async function open({ url }, hash = '', options = {}) {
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

export const textOf = (locator) => expect.poll(() => locator.innerText());

export const button = (within, name: string) => within.getByRole('button', { name, exact: true });
export const link = (within, name: string) => within.getByRole('link', { name, exact: true });
export const card = (page, name: string) => page.getByRole('article', { name, exact: true });

/** The text of each cell of a table, by row. */
export const rowsOf = (page, title: string) =>
  page
    .getByRole('region', { name: title, exact: true })
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map(({ cells }) => Array.from(cells, (cell) => cell.textContent)));

/** Agrees to the open question, and gives what the page then says. */
export async function agree(page, verb: string) {
  await button(page.getByRole('dialog'), verb).click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  return page.getByRole('log').locator('p').innerText();
}

export const rewrite = ({ directory }, config: string) => writeFileSync(join(directory, 'flume.conf'), config);
