import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { deadLettersIn, startAgent } from '../../support/agent.ts';
import { collectFrom } from '../../support/clients.ts';
import { pipeline } from '../../support/configs.ts';
import { bodiesOf, numbered } from '../../support/events.ts';
import { spawnAgent } from '../../support/processes.ts';

const shell = (command, keys = {}) => ({ type: 'exec', shell: '/bin/sh -c', command, ...keys });

/** A process that has ended may linger as a zombie, until whoever adopted it takes note. */
function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

describe.skipIf(process.platform === 'win32')('exec', () => {
  test('without a shell, nothing in the command is interpreted', async () => {
    const gateway = await startAgent(pipeline({ source: { type: 'exec', command: 'echo $HOME;  "x" `id`' } }));
    expect(bodiesOf(await gateway.pull(1))).toEqual(['$HOME; "x" `id`']);
  });

  test('a stack trace is one event, and the last event comes once the command pauses', async () => {
    const keys = { 'multiline.start': '^\\S', 'multiline.timeoutMs': 10 };
    const command = String.raw`printf 'one\n at a\n at b\ntwo\n at c\n'; exec tail -f /dev/null`;
    const gateway = await startAgent(pipeline({ source: shell(command, keys) }));
    expect(bodiesOf(await gateway.pull(2))).toEqual(['one\n at a\n at b', 'two\n at c']);
  });

  test('a full channel makes the command wait, and no line is lost', async () => {
    const gateway = await startAgent(
      pipeline({ source: shell('seq 0 349'), channel: { type: 'memory', 'keep-alive': 0 } }),
    );
    await expect.poll(gateway.logged.text).toContain('is full');
    expect(bodiesOf(await gateway.pull(350))).toEqual(numbered(350));
  });

  test('a line that could never fit the channel becomes a dead letter', async () => {
    const gateway = await startAgent(
      pipeline({ source: shell("printf 'a\\r%0200d\\r\\nz' 0"), channel: { byteCapacity: 100 } }),
    );
    expect(bodiesOf(await gateway.pull(2))).toEqual(['a', 'z']);
    await gateway.stop();
    expect(deadLettersIn(gateway.directory)).toMatchObject([
      { body: '0'.repeat(200), reason: expect.stringContaining('byteCapacity') },
    ]);
  });

  test('a command that fails is named with its last words, and can be run again', async () => {
    const gateway = await startAgent(
      pipeline({ source: shell('echo out; echo oops >&2; exit 3', { restart: true, restartThrottle: 1 }) }),
    );
    expect(bodiesOf(await gateway.pull(2)).slice(0, 2)).toEqual(['out', 'out']);
    expect(gateway.logged.warnings()[0]).toMatch(/ended with the status 3 \(oops\); it runs again/);
  });

  test.each(['SIGTERM', 'SIGKILL'])(
    '%s of the gateway leaves no orphan, not even a grandchild that ignores signals',
    async (signal) => {
      const gateway = await spawnAgent(
        pipeline({ source: shell("(trap '' TERM; exec sleep 600) & echo $! $$; wait") }),
      );
      const pids = bodiesOf(await collectFrom(gateway.sink()).until(1))[0]
        .split(' ')
        .map(Number);
      expect(pids.map(isRunning)).toEqual([true, true]);
      await gateway.kill(signal);
      await expect.poll(() => pids.map(isRunning)).toEqual([false, false]);
    },
  );
});

test('seq counts, whatever room the channel has', async () => {
  const gateway = await startAgent(
    pipeline({ source: { type: 'seq', batchSize: 7, totalEvents: 30 }, channel: { capacity: 5 } }),
  );
  expect(bodiesOf(await gateway.pull(30))).toEqual(numbered(30));
});

test('the stress source makes as many events as it is told', async () => {
  const gateway = await startAgent(
    pipeline({ source: { type: 'org.apache.flume.source.StressSource', size: 2, batchSize: 2, maxTotalEvents: 3 } }),
  );
  expect(bodiesOf(await gateway.pull(3))).toEqual(Array(3).fill('\x7f\x7f'));
});
