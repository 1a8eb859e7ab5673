/** What only a process with limits of its own can show. */
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HEADGATE, whenReady } from '../support/child.ts';
import { configText, taildir, textFiles } from '../support/configs.ts';
import { numbered } from '../support/events.ts';
import { tempDir, textsIn } from '../support/files.ts';
import { start } from '../support/processes.ts';

function startUnder(wrapper: string[], source, out) {
  const directory = tempDir({ 'flume.conf': configText({ sources: { r1: source }, sinks: { k1: textFiles(out) } }) });
  const [command, ...args] = [
    ...wrapper,
    process.execPath,
    HEADGATE,
    'agent',
    '-f',
    'flume.conf',
    '--data-dir',
    'data',
    '--admin-port',
    '0',
  ];
  return whenReady(start(command, args, { cwd: directory }));
}

test('1,500 old logs are all read within a limit of 1,024 descriptors', async () => {
  const [logs, out] = [tempDir(Object.fromEntries(numbered(1500).map((n) => [`${n}x.log`, `${n}\n`]))), tempDir()];
  const gateway = await startUnder(['prlimit', '--nofile=1024:1024'], taildir(logs, '.*'), out);
  await expect
    .poll(() => textsIn(out).join('').trim().split('\n').sort(), { interval: 200 })
    .toEqual(numbered(1500).sort());
  expect(await gateway.get('/api/v1/sources')).toMatchObject([{ state: 'ok' }]);
});

test.each(['TAILDIR', 'spooldir'])(
  '%s names a folder without permission in its state, reads the rest, and then that',
  async (type) => {
    const [logs, out] = [tempDir({ 'open/app.log': 'one\n' }), tempDir()];
    mkdirSync(join(logs, 'shut'));
    writeFileSync(join(logs, 'shut/app.log'), 'two\n');
    chmodSync(join(logs, 'shut'), 0);
    const source =
      type === 'TAILDIR'
        ? taildir(logs, '*/app.log')
        : { type, spoolDir: logs, recursiveDirectorySearch: true, settleMs: 0 };
    // Without these capabilities, root obeys a file's mode as its owner does.
    const wrapper = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search'] : [];
    const gateway = await startUnder(wrapper, source, out);
    await expect.poll(() => textsIn(out)).toEqual(['one\n']);
    expect(await gateway.get('/api/v1/sources')).toMatchObject([
      { state: 'failing', cause: expect.stringMatching(/shut.*EACCES/) },
    ]);
    chmodSync(join(logs, 'shut'), 0o700);
    await expect.poll(() => textsIn(out)).toEqual(['one\ntwo\n']);
    expect(await gateway.get('/api/v1/sources')).toMatchObject([{ state: 'ok' }]);
  },
);
