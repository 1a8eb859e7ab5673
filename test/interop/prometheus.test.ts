import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { inProject } from '../support/files.ts';
import { start } from '../support/processes.ts';

test('promtool accepts the metrics and the alert rules, and the rules use only metrics that exist', async () => {
  const gateway = await startWithAdmin(pipeline({ sink: { group: 'a"b' } }));
  await gateway.send(eventsOf('a'));
  await gateway.pull(1);
  const { body: input } = await gateway.request('GET', '/metrics/prometheus');
  expect(input).toContain('headgate_sink_delivery_duration_seconds_count{sink="k1"} 1');
  expect(await start('promtool', ['check', 'metrics'], { input }).exited).toMatchObject({ code: 0, stderr: '' });
  const rules = inProject('deploy/alerts.yml');
  expect(await start('promtool', ['check', 'rules', rules]).exited).toMatchObject({ code: 0 });
  for (const name of readFileSync(rules, 'utf8').match(/headgate_\w+/g)) expect(input).toContain(`# TYPE ${name} `);
});
