import { expect, test } from 'vitest';
import { pushClient } from '../support/clients.ts';
import { pipeline, textFiles } from '../support/configs.ts';
import { numbered } from '../support/events.ts';
import { filesIn, tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';

test('SIGTERM finishes 2,000 open files within the deadline', async () => {
  const out = tempDir();
  const gateway = await spawnAgent(pipeline({ sink: textFiles(`${out}/%{d}`) }));
  await pushClient(gateway.source()).send(numbered(2000).map((d) => ({ headers: { d }, body: d })));
  await expect.poll(async () => (await gateway.get('/api/v1/channels'))[0].depth, { timeout: 120_000 }).toBe(0);
  const inUse = () => Object.keys(filesIn(out)).filter((name) => name.endsWith('.tmp')).length;
  expect(inUse()).toBe(2000);
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });
  expect([inUse(), Object.values(filesIn(out)).map(Number).sort()]).toEqual([0, numbered(2000).map(Number).sort()]);
});
