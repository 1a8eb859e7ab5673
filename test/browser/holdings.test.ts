import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { agree, button, link, open, PHONE, rewrite, rowsOf, textOf } from './browser.ts';

const KEPT = 'Kept, though no longer configured';

test('a group that has lost its sink is shown so, and is dropped after a question that says how much goes', async () => {
  const others = { k1: { type: 'null' } };
  const gateway = await startWithAdmin(configText({ sinks: { ...others, k2: { ...SPARK, group: 'audit' } } }));
  await gateway.send(eventsOf(...numbered(1000)));
  rewrite(gateway, configText({ sinks: others }));
  await gateway.post('/reload');

  const page = await open(gateway, '#channels?name=c1', PHONE);
  await expect.poll(async () => (await rowsOf(page, 'Groups'))[0]?.slice(0, 3)).toEqual(['audit', 'no sink', '1,000']);
  await link(page, 'no sink').click();
  await button(page, 'Drop the group audit of c1').waitFor();
  await gateway.send(eventsOf('one more'));
  await button(page, 'Drop the group audit of c1').click();
  await textOf(page.getByRole('dialog')).toMatch(/gone for good: 1,001 waiting events, [\d.]+ kB/);
  expect(gateway.status().depth).toBe(1001);
  expect(await agree(page, 'Drop')).toContain('dropped the group audit of c1');
  await gateway.drained();
  await expect.poll(() => rowsOf(page, KEPT)).toEqual([]);
  await textOf(page.getByRole('status')).toBe('Ready');
});

test('the backlog of a renamed channel is pointed out, and given to its new name', async () => {
  const config = (channel: string) =>
    configText({
      sources: { r1: { ...AVRO, channels: channel } },
      channels: { [channel]: { type: 'sqlite' } },
      sinks: { k1: { ...SPARK, channel } },
    });
  const gateway = await startWithAdmin(config('c1'));
  await gateway.send(eventsOf('a', 'b'));
  rewrite(gateway, config('logs'));
  await gateway.post('/reload');

  const page = await open(gateway);
  await link(page, 'See what is kept.').click();
  await expect.poll(async () => (await rowsOf(page, KEPT))[0]?.[1]).toContain('2 waiting events');
  await button(page, 'Rename the channel c1').click();
  await page.getByLabel('New name').fill('lo/gs');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('dialog').getByRole('alert')).toContain('slashes');
  await page.getByLabel('New name').fill('logs ');
  expect(await agree(page, 'Rename')).toContain('to logs');
  expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'b']);
});

test('an earlier store is taken over', async () => {
  const before = await startWithAdmin(pipeline({ channel: { dataDirs: tempDir() } }));
  await before.send(eventsOf('a', 'b'));
  await before.stop();
  const gateway = await startWithAdmin(pipeline(), { directory: before.directory });
  const page = await open(gateway);
  await link(page, 'See what is kept.').click();
  await page.getByRole('button', { name: /^Take over the earlier store/ }).click();
  expect(await agree(page, 'Take over')).toContain('moved the channel c1 (2 waiting events');
  expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'b']);
});
