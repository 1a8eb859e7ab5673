import { join } from 'node:path';
import { expect, test } from 'vitest';
import { moment } from '../../src/cli/arguments.ts';
import { startWithAdmin } from '../support/admin.ts';
import { configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { headgate } from '../support/processes.ts';

const CONFIG = pipeline({ channel: { retain: 3600 } });

test.each(['a running agent', 'a stopped store'])(
  'search, export, skip, set-aside, rewind and backup on %s',
  async (kind) => {
    const gateway = await startWithAdmin(CONFIG);
    await gateway.send(eventsOf('old req-1'));
    await gateway.pull(1);
    await gateway.drained();
    await gateway.send(eventsOf('junk', 'new req-1\u001b', 'poison', 'last'));
    if (kind === 'a stopped store') await gateway.stop();
    const where =
      kind === 'a stopped store' ? ['--data-dir', join(gateway.directory, 'data')] : ['--admin', gateway.url];
    const queue = (...args) => headgate(['queue', ...args, ...where]).exited;

    expect(await queue('search', '--text', 'REQ-1', '-i', '--since', '1h')).toMatchObject({
      stdout: expect.stringMatching(
        /^0 {2}\S+Z {2}delivered {2}old req-1\n2 {2}\S+Z {2}waits:default {2}new req-1\\u001b\n$/,
      ),
      stderr: 'Found 2 among 5 events.\n',
    });
    expect((await queue('search', '--pattern', 'req-\\d', '--count', 1, '--json')).stderr).toContain('raise --count');
    expect((await queue('set-aside', '--offset', 3)).stdout).toContain('offset 3 is now a dead letter');
    expect((await queue('skip', '--count', 1)).stdout).toBe('Skipped 1 event for the group default of c1.\n');

    const [waiting, all] = [await queue('export'), await queue('export', '--retained')];
    expect(waiting.stdout.match(/(?<="offset":)\d/g)).toEqual(['2', '4']);
    expect(waiting.stderr).toMatch(/2 events, all waiting.*--retained/);
    expect(all.stderr).toBe('Exported 5 events: 2 waiting, and 3 delivered but retained.\n');

    const { stdout: backup } = await queue('backup');
    expect((await headgate(['queue', 'stats', '--data-dir', backup.trim()]).exited).stdout).toMatch(
      /^c1 +default +2 /m,
    );
    expect((await queue('rewind', '--since', '10m', '--json')).stdout).toBe('{"count":3}\n');

    await gateway.stop();
    const restarted = await startWithAdmin(CONFIG, { directory: gateway.directory });
    expect(bodiesOf(await restarted.pull(5))).toEqual(['old req-1', 'junk', 'new req-1\u001b', 'poison', 'last']);
    expect((await restarted.get('/dead-letters')).letters).toMatchObject([{ event: { body: 'poison' } }]);
  },
);

test('a slip names its remedy, and changes nothing', async () => {
  const gateway = await startWithAdmin(configText({ sinks: { k1: SPARK, k2: { ...SPARK, group: 'audit' } } }));
  await gateway.send(eventsOf('a'));
  for (const [args, message] of [
    [['skip', '--count', 1], 'name a group with --group; c1 has: audit, default'],
    [['skip', '--count', 1, '--group', 'adit'], 'there is no group adit'],
    [['rewind', '--group', 'audit'], 'either --since or --offset'],
    [['rewind', '--group', 'audit', '--since', '10m'], 'set its retain'],
    [['search', '--text', ''], 'It is empty'],
  ])
    expect(await headgate(['queue', ...args, '--admin', gateway.url]).exited).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  expect(gateway.status().groups).toMatchObject([{ depth: 1 }, { depth: 1 }]);
});

test('a time needs its zone, and must exist', () => {
  for (const text of ['2026-12-21T03:00Z', '2026-12-21 04:00:00+01:00', '2026-12-20T22:00:00.000-0500'])
    expect(moment(text), text).toBe(Date.UTC(2026, 11, 21, 3));
  for (const text of ['2026-12-21T03:00', '2026-02-30T03:00Z', '2026-13-01T03:00Z', '10', '10min', 'yesterday'])
    expect(() => moment(text), text).toThrow('Give a');
});
