import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readPropertiesFile } from '../../src/config/file.ts';
import { slipIn } from '../../src/config/slips.ts';
import { sharedFile } from '../support/files.ts';

test('no setting of the real configurations is taken for a slip', async () => {
  const names = readdirSync(sharedFile('data/configs'));
  const files = await Promise.all(names.map((name) => readPropertiesFile(sharedFile(`data/configs/${name}`), [])));
  const settings = files.flat().filter(({ key }) => /\.(?:sources|channels|sinks|sinkgroups)/.test(key));
  expect(settings.length).toBeGreaterThan(1000);
  expect(settings.flatMap((setting) => slipIn(setting) ?? [])).toEqual([]);
});
