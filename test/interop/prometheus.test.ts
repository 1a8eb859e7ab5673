import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startWithAdmin } from '../support/admin.ts';
import { startAgent } from '../support/agent.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { eventsOf } from '../support/events.ts';
import { inProject, tempFile } from '../support/files.ts';
import { start } from '../support/processes.ts';

test('promtool accepts the metrics and the alert rules, and the rules use only metrics that exist', async () => {
  const earlier = await startAgent(configText({ sinks: { k1: { ...SPARK, group: 'a"b' }, k2: SPARK } }));
  await earlier.stop();
  const gateway = await startWithAdmin(pipeline({ sink: { group: 'a"b' } }), { directory: earlier.directory });
  await gateway.send(eventsOf('a'));
  await gateway.pull(1);
  const { body: input } = await gateway.request('GET', '/metrics/prometheus');
  expect(input).toContain('headgate_sink_delivery_duration_seconds_count{sink="k1"} 1');
  expect(await start('promtool', ['check', 'metrics'], { input }).exited).toMatchObject({ code: 0, stderr: '' });
  const rules = inProject('deploy/alerts.yml');
  expect(await start('promtool', ['check', 'rules', rules]).exited).toMatchObject({ code: 0 });
  for (const name of readFileSync(rules, 'utf8').match(/headgate_\w+/g)) expect(input).toContain(`# TYPE ${name} `);
});

test.each([
  ['HeadgateReloadRejected', { headgate_reload_rejected: ['1x60', '0x60'] }],
  ['HeadgateRefusesEvents', { headgate_source_refused_events_total: ['0+5x60', '5x60'] }],
  ['HeadgateChannelNearlyFull', { headgate_channel_fill_ratio: ['0.96x60', '0.5x60'] }],
  [
    'HeadgateDiskNearlyFull',
    { headgate_store_disk_free_bytes: ['9e9x60', '2e10x60'], headgate_store_disk_size_bytes: ['1e11x60', '1e11x60'] },
  ],
  [
    'HeadgateStoreOutgrowsDisk',
    { headgate_store_size_bytes: ['0+1e8x60', '0+1e6x60'], headgate_store_disk_free_bytes: ['1e10x60', '1e10x60'] },
  ],
  [
    'HeadgateGroupHasNoSink',
    { headgate_channel_group_has_sink: ['0x60', '1x60'], headgate_channel_waiting_events: ['7x60', '7x60'] },
  ],
  ['HeadgateUnconfiguredData', { headgate_store_unconfigured_bytes: ['500x60', '_x60'] }],
])('%s fires for the agent that is ill, and not for the one that is well', async (alert, metrics) => {
  const series = Object.entries(metrics).flatMap(([name, [ill, well]]) => [
    { series: `${name}{instance="ill"}`, values: ill },
    { series: `${name}{instance="well"}`, values: well },
  ]);
  const firing = {
    expr: `count by (instance) (ALERTS{alertname="${alert}", alertstate="firing"})`,
    eval_time: '1h',
    exp_samples: [{ labels: '{instance="ill"}', value: 1 }],
  };
  const tests = [{ interval: '1m', input_series: series, promql_expr_test: [firing] }];
  const file = tempFile('test.yml', JSON.stringify({ rule_files: [inProject('deploy/alerts.yml')], tests }));
  expect(await start('promtool', ['test', 'rules', file]).exited).toMatchObject({ code: 0, stderr: '' });
});
