import { expect, test } from 'vitest';
import { readableLine } from '../../../src/base/log/readable.ts';
import { startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';

test("logs Flume's line for each event", async () => {
  const gateway = await startAgent(pipeline({ sink: { type: 'logger' } }));
  await gateway.send([
    { body: 'hello' },
    { headers: { k: 'v' }, body: '' },
    { headers: { k: 'v' }, body: '0123456789abcdefghi' },
  ]);
  await gateway.stop();
  expect(gateway.logged.entries.filter(({ component }) => component === 'k1').map(({ msg }) => msg)).toEqual([
    'Event: { headers:{} body: 68 65 6C 6C 6F                                  hello }',
    'Event: { headers:{k=v} body: }',
    'Event: { headers:{k=v} body: 30 31 32 33 34 35 36 37 38 39 61 62 63 64 65 66 0123456789abcdef }',
  ]);
});

test("on a terminal, a header's control characters are shown, not obeyed", () => {
  const line = readableLine(JSON.stringify({ level: 30, time: 0, msg: 'a\u001b[2Jb\nc', peer: '\u009b' }), false);
  expect(line.slice(9)).toBe('INFO  a\\u001b[2Jb\\nc peer=\\u009b\n');
});
